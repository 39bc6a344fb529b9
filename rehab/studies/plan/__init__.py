"""The plan study: what do I do to which pipe in which year, within my budget?

`compute.compute` runs these steps, and `no_model.compute` runs those that need no hydraulics.

1. Lay out the periods, budgets and prices (`model.calendar`, `model.schedule`), apply the user's
   rules (`model.rules`), and list the moments at which limits must hold (`verify.timeline`).
2. Price a break on each pipe (`model.stakes`), and so what each work saves (`model.ledger`).
   State the objective, the budget and the targets (`model.aim`).
3. Solve the years with no work (`verify.baseline`). Set aside the limits that no work can meet
   (`solve.reachable`).
4. Make the programme (`solve.planner`):
   a. Choose works for fire flow and pressure, and lock them (`solve.capacity`).
   b. Choose renewals around the locks, by a linear programme (`solve.renewal`).
   c. Group the works into projects, and give each its year (`solve.dates`).
   d. Check the programme on its real dates (`verify.gate`).
   e. While it fails, take out harmful works (`solve.withdrawal`) or search for others
      (`solve.guided`), and check it again.
   Where only the model's limits and the repairs count, the guided search replaces a to c.
5. Add the margin that the user's confidence asks for (`options.confidence`), drop projects that buy
   next to nothing (`solve.pointless`), and try links, boosters, valves and schemes (`remedied`).
6. Find the reason for each work (`solve.reasons`, `verify.gains`), and for each main that is left
   out (`solve.prospects`). Try the plan in Monte Carlo samples (`verify.samples`). `explanation`
   gathers these.
7. Compare it with rules of thumb, alternatives and other budgets (`proposal`, `options`). If one
   of those is better, it becomes the plan.
8. Put it into words and tables (`tell`).

A programme that the user gives (`options.user_programme`) is only checked, explained and compared.
One that the user starts from is changed as little as it can be (`options.revision`).

Terms:

- A *decision* is one pipe, or several that are worked on together.
- An *option* is one thing that a decision may become, such as "replace at 200 mm". "Keep" is one.
  Options are numbered through all the decisions.
- An *entry* is one option for one of its pipes.
- A *work* is an option in a year. A *programme* has one option and one year for each decision.
- A *project* is a group of works that touch and fall in one year. Each *site* costs one set-up.
- A *slot* is a year in which the planner weighs some work: mostly the first of a period.
- A *check* is a moment at which the limits must hold: a year, before its work (its *eve*) or after.
- A *stage* is the index of a check in `Timeline.checks`. The ends of the periods come first.
- A *need* is a fire flow at a site or a pressure at a junction. Its *level* is what it gets.
- *Claims* say of each decision's work whether a limit needs it, whether it can wait, and what it
  saves in shortfalls. They carry the hydraulics into the steps that solve none.
- *Locks* are decisions that are settled, and that the choice of renewals must work around.
- The *aim* is the objective, with the budget, the targets and the service that is required.
- The *gate* prices a programme and solves it at its checks. It returns an `Appraisal`, whose `rank`
  says which of two programmes is better. Every programme that is reported has been through it.
"""
