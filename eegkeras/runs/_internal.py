"""What other packages of eegkeras may use of `runs`. It is no public interface."""

from eegkeras.runs._running import check_choice_of_model, write_run
from eegkeras.runs._tuning_recipe import recipe_for_tuning

__all__ = ["check_choice_of_model", "recipe_for_tuning", "write_run"]
