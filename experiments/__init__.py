"""Studies that run from the checkout, each as `python -m experiments.NAME`."""
