"""Reading and writing .inp files."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rehab import InputError
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.toolkit import EpanetProject
from rehab.network.export import patched, to_bytes
from rehab.network.reader import parse_network, read_network
from rehab.tables.text import decode
from tests.helpers import CLEAN, CLEAN_PRESSURES, EPYT, FORMS, WNTR, Epanet22

REFUSED = {
    "closed_off_demand": ["line 9", "J5", "P6"],
    "decimal_commas": ["line 6", "line 16", "decimal point"],
    "disconnected_junction": ["line 10", "J6"],
    "duplicate_node": ["line 10", "line 6", "J2"],
    "empty": ["not an EPANET model"],
    "no_source": ["reservoir"],
    "not_an_inp": ["not an EPANET model"],
    "pipe_row_truncated": ["line 16", "P2", "diameter"],
    "undefined_node": ["line 21", "J9"],
    "zero_diameter": ["line 16", "P2"],
}
INSTALLED = sorted([*EPYT.rglob("*.inp"), *WNTR.rglob("*.inp")])
BROKEN = {
    "Net1broken.inp": "also on line",
    "bad_times.inp": "not a time",
    "bad_values.inp": "no node node1",
    "cv_controls.inp": "no [JUNCTIONS]",
}
MENDED = {"bad_syntax.inp"}  # 2.2 opens only our export of these


def solved(network):
    live = engine(Model(network))
    live.set_pipes(network.pipes)
    return live.solve()


def from_text(text):
    return parse_network(
        decode(text if isinstance(text, bytes) else text.encode(), "x.inp"), "x.inp"
    )


@pytest.mark.parametrize("path", sorted((FORMS / "same").iterdir()), ids=lambda path: path.stem)
def test_every_form_gives_the_same_pressures_and_exports_to_both_versions(path, tmp_path):
    network = read_network(path)
    assert solved(network).pressure[:5] == pytest.approx(CLEAN_PRESSURES, abs=2e-3)
    exported = to_bytes(network, patched(network, network.pipes))
    (tmp_path / "out.inp").write_bytes(exported)
    assert Epanet22(tmp_path / "out.inp").pressures()[:5] == pytest.approx(
        CLEAN_PRESSURES, abs=2e-3
    )
    assert EpanetProject(exported, "out.inp").nodes == len(network.node_ids)


@pytest.mark.parametrize("name", REFUSED)
def test_a_broken_model_is_refused_by_place(name):
    with pytest.raises(InputError) as caught:
        read_network(FORMS / "refused" / f"{name}.inp")
    assert all(words in str(caught.value) for words in [name, *REFUSED[name]])


@pytest.mark.parametrize("path", INSTALLED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_installed_models_match_epanet_22_where_water_is_drawn(path, tmp_path):
    if path.name in BROKEN:
        with pytest.raises(InputError) as caught:
            read_network(path)
        assert BROKEN[path.name] in str(caught.value)
        return
    network = read_network(path)
    ours = solved(network)
    (tmp_path / "out.inp").write_bytes(to_bytes(network, network.text))
    accuracy = 1e-6 if ours.tight else None
    exported = Epanet22(tmp_path / "out.inp", accuracy).pressures()
    theirs = exported if path.name in MENDED else Epanet22(path, accuracy).pressures()
    drawn = (ours.demand > 0) & ~ours.cut_off & (ours.pressure > -1e3)
    assert ours.pressure[drawn] == pytest.approx(theirs[drawn], abs=0.02)


def test_all_problems_are_listed_together():
    text = (
        CLEAN.replace("J2 22 6", "J2 x 6")
        .replace("P7 J4 J5", "P7 J4 J9")
        .replace("Units LPS", "Units LITRES")
    )
    with pytest.raises(InputError) as caught:
        from_text(text)
    assert len(caught.value.problems) == 3


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("[DEMNDS]\nJ1 5", "Rename it [DEMANDS]"),
        ("[DEMANDS]\nJ9 5", "no node J9"),
        ("[CONTROLS]\nLINK P9 CLOSED AT TIME 1", "no link P9"),
        ("[OPTIONS]\nDemnd Multiplier 2", "Write DEMAND"),
        ("[TIMES]\nDuration soon", "line 40"),
    ],
)
def test_what_would_change_the_answer_is_never_dropped(section, words):
    with pytest.raises(InputError) as caught:
        solved(from_text(CLEAN.replace("[END]", section)))
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Водонапорная", "cp1251"),
        ("Château", "cp1252"),
        ("청라배수지", "cp949"),
        ("水塔", "utf-16-le"),
    ],
)
def test_ids_keep_their_letters(name, encoding):
    network = from_text(CLEAN.replace("J2", name).encode(encoding))
    assert network.junction_ids[1] == name
    assert solved(network).pressure == pytest.approx(CLEAN_PRESSURES, abs=2e-3)


def test_ids_stay_as_typed(bench):
    for form, expected in (
        ("id_numeric", ["1", "01", "1E3", "NA"]),
        ("id_quoted_space", ["J1", "Mill Lane", "J3", "J4"]),
    ):
        bench.write("network.inp", (FORMS / "same" / f"{form}.inp").read_bytes())
        folder = bench.run("check").save(bench.folder / form, pdf=False)
        assert [
            line.split(",")[0] for line in (folder / "nodes.csv").read_text().splitlines()[1:5]
        ] == expected


def test_an_export_changes_only_the_rows_that_changed():
    original = (FORMS / "same/rich_roundtrip.inp").read_text()
    network = read_network(FORMS / "same/rich_roundtrip.inp")
    pipes = network.pipes._replace(diameter=np.where(np.arange(7) == 1, 0.25, network.diameter))
    changed = [
        (a, b)
        for a, b in zip(original.splitlines(), patched(network, pipes).splitlines(), strict=True)
        if a != b
    ]
    assert [b.split() for _, b in changed] == [
        ["P2", "J1", "J2", "400", "250", "110", "0", "Open", ";cast", "iron", "1952"]
    ]


def test_an_old_pump_curve_and_a_very_long_comment(tmp_path):
    text = (
        (FORMS / "same/power_pump_legacy.inp")
        .read_text()
        .replace("5.88138", "20 30 ;" + "x" * 3000)
    )
    network = from_text(text)
    (tmp_path / "out.inp").write_bytes(to_bytes(network, network.text))
    assert Epanet22(tmp_path / "out.inp").pressures()[:5] == pytest.approx(
        CLEAN_PRESSURES, abs=2e-3
    )


@given(st.integers(0, 10**6))
def test_a_mangled_model_gives_a_result_or_a_refusal(seed):
    rng = random.Random(seed)
    for _ in range(8):
        lines = rng.choice(sorted((FORMS / "same").iterdir())).read_bytes().split(b"\n")
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(lines))
            words = lines[at].split() or [b""]
            junk = [
                b"",
                b'"',
                b'""',
                b"-1",
                b"0",
                b"1e29",
                b"nan",
                b"[",
                b"[PUMPS]",
                b"J1",
                b"P1",
                b"\xff\xfe",
                b"x" * 400,
                b"CV",
                b"1 " * 50,
                b";",
            ]
            words[rng.randrange(len(words))] = rng.choice(junk)
            lines[at] = rng.choice([b" ".join(words), b" ".join(words), rng.choice(lines)])
        try:
            network = from_text(b"\n".join(lines))
            assert len(solved(network).pressure) == network.n_junctions
        except InputError as error:
            assert "x.inp" in str(error)
