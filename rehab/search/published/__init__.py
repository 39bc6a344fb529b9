"""The methods of the papers, each in the steps that its authors give."""
