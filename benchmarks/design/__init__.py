"""The accuracy, cost and coverage of `ProjectedDesign`."""
