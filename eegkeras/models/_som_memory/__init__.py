"""The convolutional network with self-organising maps as its memory."""
