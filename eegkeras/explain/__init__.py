"""What a trained model has learned; plots and the report."""

from eegkeras.explain._attribution import attributions, spatial_patterns
from eegkeras.explain._attribution_plots import plot_attributions, plot_spatial_patterns
from eegkeras.explain._data_plots import plot_dataset, plot_predictions
from eegkeras.explain._explanation import write_explanation
from eegkeras.explain._families.adaptation import (
    plot_mapped_values,
    plot_selected_groups,
    plot_selection,
)
from eegkeras.explain._families.band_power import plot_input_ranking, plot_reconstructions
from eegkeras.explain._families.dnc_plots import plot_feature_maps, plot_memory
from eegkeras.explain._families.dnc_probe import MemoryWeights, feature_maps, memory_weights
from eegkeras.explain._families.driving import plot_returns, plot_traces
from eegkeras.explain._families.som_memory import plot_feature_embedding, plot_u_matrices
from eegkeras.explain._filter_responses import filter_responses, plot_filter_responses
from eegkeras.explain._report import write_report
from eegkeras.explain._score_plots import (
    plot_confusion,
    plot_learning_curves,
    plot_regression,
    plot_roc,
    plot_scores,
    plot_subjects,
)
from eegkeras.training._internal import mapped_values, rank_inputs

__all__ = [
    "MemoryWeights",
    "attributions",
    "feature_maps",
    "filter_responses",
    "mapped_values",
    "memory_weights",
    "plot_attributions",
    "plot_confusion",
    "plot_dataset",
    "plot_feature_embedding",
    "plot_feature_maps",
    "plot_filter_responses",
    "plot_input_ranking",
    "plot_learning_curves",
    "plot_mapped_values",
    "plot_memory",
    "plot_predictions",
    "plot_reconstructions",
    "plot_regression",
    "plot_returns",
    "plot_roc",
    "plot_scores",
    "plot_selected_groups",
    "plot_selection",
    "plot_spatial_patterns",
    "plot_subjects",
    "plot_traces",
    "plot_u_matrices",
    "rank_inputs",
    "spatial_patterns",
    "write_explanation",
    "write_report",
]
