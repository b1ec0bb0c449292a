"""Systems, the stages that they are made of, and the fitting of those stages in order."""
