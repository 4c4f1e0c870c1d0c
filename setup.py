import runpy
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent

setup(
    name="eegkeras",
    version=runpy.run_path(str(HERE / "eegkeras" / "_version.py"))["__version__"],
    description="Decode EEG with Keras: from a folder of recordings to a score and a SavedModel",
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    python_requires=">=3.11",
    packages=find_packages(include=["eegkeras", "eegkeras.*", "data_builders", "data_builders.*"]),
    package_data={
        "": ["README.md", "CITATIONS.bib"],
        "eegkeras": ["py.typed"],
        "eegkeras.cli": ["models.txt"],
        "eegkeras.explain": ["*.jinja"],
    },
    # A library has an upper bound where eegkeras uses hooks that it does not promise to keep.
    install_requires=[
        "charset-normalizer>=3.3",
        "cloudpickle>=3.0",
        "edfio>=0.4.10",
        "filelock>=3.13",
        "gymnasium>=1.0",
        "h5py>=3.11",
        "importlib-resources>=6.4",  # TFDS imports it without declaring it
        "jinja2>=3.1",
        "joblib>=1.4",
        "keras>=3.16,<3.17",
        "matplotlib>=3.9",
        "mne>=1.13,<1.14",
        "mne-bids>=0.17",
        "numpy>=2.2",  # before that, MNE's annotations fail on long names
        "openpyxl>=3.1",
        "pandas>=3.0",
        "pyarrow>=16",
        "pymatreader>=1.0",
        "pyriemann>=0.12",
        "pyxdf>=1.17.2",  # 1.17.0 loses events
        "scikit-learn>=1.8",
        "scipy>=1.14",
        "tensorflow>=2.22",
        "tensorflow-datasets>=4.9.10,<4.10",
        "threadpoolctl>=3.5",
        "tqdm>=4.66",
        "wrapt>=1.16",
    ],
    extras_require={
        "clean": ["mne-icalabel>=0.8", "onnxruntime>=1.20", "pyprep>=0.5", "python-picard>=0.8"],
        "cluster": ["dask[distributed]>=2025.1"],
        "edge": ["ai-edge-litert>=2.0.2", "onnxruntime>=1.20", "tf2onnx>=1.17"],
        # TensorFlow has CUDA packages for Linux alone, which includes WSL2 on Windows.
        "gpu": ["tensorflow[and-cuda]>=2.22; sys_platform == 'linux'"],
        "lsl": ["mne-lsl>=1.14"],
        "moabb": ["moabb>=1.7.2"],
        "tensorboard": ["tensorboard>=2.22"],
        "tune": ["keras-tuner>=1.4.8,<1.5"],
        "dev": [
            *("ipykernel", "nbclient", "mkdocs<2", "mkdocstrings[python]"),
            *("hypothesis", "pytest", "pytest-xdist", "import-linter", "mypy", "ruff"),
            *("eeglabio", "minisom", "pybv", "tensorflow-serving-api"),
            *("antio", "curryreader", "defusedxml", "mffpy"),  # what MNE needs for some formats
        ],
    },
    entry_points={
        "console_scripts": ["eegkeras = eegkeras.cli:main"],
        "eegkeras.datasets": [
            "driving = data_builders.driving.study:Driving",
            "eegmmidb = data_builders.eegmmidb.study:Eegmmidb",
            "eye_state = data_builders.eye_state.study:EyeState",
            "mental_arithmetic = data_builders.mental_arithmetic.study:MentalArithmetic",
            "mind_load = data_builders.mind_load.study:MindLoad",
            "muse_visual = data_builders.muse_visual.study:MuseVisual",
            "simulated = data_builders.simulated.study:Simulated",
            "uci_alcoholism = data_builders.uci_alcoholism.study:UciAlcoholism",
        ],
    },
)
