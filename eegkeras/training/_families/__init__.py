"""What single families of models offer beyond `train`. Nothing else in `training` uses these."""
