"""What can be predicted from one solution without solving again: head losses and sensitivities."""
