"""Word recognition as a measure of features: what evaluate.py and experiments.py share."""
