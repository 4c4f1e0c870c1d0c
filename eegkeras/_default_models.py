"""The models that are used when the user names none. They stand here so that `--help` is quick."""

MOST_ACCURATE = "auto"  # for `train`
QUICK_NETWORK = "eegnet"  # for `evaluate`, `tune` and the demo
