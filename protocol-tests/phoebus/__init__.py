"""JCA, Phoebus and its archive engine against oxioc. scripts/phoebus installs them and runs these tests."""
