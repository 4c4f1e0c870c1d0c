"""What other packages of eegkeras may use of `models`. It is no public interface.

What comes from a family's folder is only for that family's plots and tools.
"""

from eegkeras.models._adaptation.mapping import (
    MAPPER_ENTRY,
    mapper_holder,
    mapper_options,
    mapping_of,
)
from eegkeras.models._band_power.ranking import (
    RANKING_MEASURES,
    has_ranked_inputs,
    ranked_inputs,
    without_inputs,
)
from eegkeras.models._classical.pipelines import fitted
from eegkeras.models._core.checking import check_probabilities, check_shapes, noise_windows
from eegkeras.models._core.entry import OF_NETWORKS, Reasons
from eegkeras.models._core.fine_tuning import (
    Freeze,
    as_network,
    freeze_layers,
    tuning_entry,
    unknown_network,
)
from eegkeras.models._core.graph import Call, calls_in, graph_of, is_connected
from eegkeras.models._core.parts import BATCH_SIZE, copy_of, example_weights, predict_windows
from eegkeras.models._core.recentring import fixed_to, predict_recentred, statistics_of
from eegkeras.models._core.scoring import USUAL_SCORING
from eegkeras.models._core.seeding import seeded
from eegkeras.models._core.stages import SUPERVISED
from eegkeras.models._core.steps import has_own_steps, use_own_steps
from eegkeras.models._core.subspace import behind, ignored_channels, projected, subspace_of
from eegkeras.models._creation import build_network, check_can_be_saved, check_training_data
from eegkeras.models._driving.scoring import TracedReactionTimes, spline
from eegkeras.models._registry import ModelLike, as_entry, is_built_in, stated_scoring

__all__ = [
    "BATCH_SIZE",
    "MAPPER_ENTRY",
    "OF_NETWORKS",
    "RANKING_MEASURES",
    "SUPERVISED",
    "USUAL_SCORING",
    "Call",
    "Freeze",
    "ModelLike",
    "Reasons",
    "TracedReactionTimes",
    "as_entry",
    "as_network",
    "behind",
    "build_network",
    "calls_in",
    "check_can_be_saved",
    "check_probabilities",
    "check_shapes",
    "check_training_data",
    "copy_of",
    "example_weights",
    "fitted",
    "fixed_to",
    "freeze_layers",
    "graph_of",
    "has_own_steps",
    "has_ranked_inputs",
    "ignored_channels",
    "is_built_in",
    "is_connected",
    "mapper_holder",
    "mapper_options",
    "mapping_of",
    "noise_windows",
    "predict_recentred",
    "predict_windows",
    "projected",
    "ranked_inputs",
    "seeded",
    "spline",
    "stated_scoring",
    "statistics_of",
    "subspace_of",
    "tuning_entry",
    "unknown_network",
    "use_own_steps",
    "without_inputs",
]
