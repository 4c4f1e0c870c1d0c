"""`mental_arithmetic` as a TFDS builder."""

from data_builders.mental_arithmetic.study import MentalArithmetic
from eegkeras.datasets import StudyBuilder


class Builder(StudyBuilder):
    STUDY = MentalArithmetic
