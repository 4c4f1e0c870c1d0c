"""Run the notebooks, and store their outputs in them: python notebooks/execute.py [NOTEBOOK ...]"""

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import nbclient
import nbformat

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))


def _is_log(output: Any) -> bool:
    """Progress bars and TensorFlow's messages, which may name this machine's paths."""
    return output.get("name") == "stderr" or ":tensorflow:" in output.get("text", "")


def execute(path: Path, *, reduced: bool = False) -> Any:
    """In an empty folder. `reduced` adds the notebook's own smaller settings to its first cell."""
    notebook = nbformat.read(path, as_version=4)
    if reduced:
        first = next(cell for cell in notebook.cells if cell.cell_type == "code")
        first.source += "\n" + notebook.metadata["eegkeras"]["reduced"]
    with tempfile.TemporaryDirectory() as folder:
        client = nbclient.NotebookClient(notebook, record_timing=False)
        environment = os.environ | {"TF_CPP_MIN_LOG_LEVEL": "3", "TFDS_DATA_DIR": f"{folder}/cache"}
        client.execute(cwd=folder, env=environment)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not _is_log(output)]
    return notebook


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or NOTEBOOKS:
        started = time.perf_counter()
        nbformat.write(execute(path), path)
        print(f"{path.name}: {time.perf_counter() - started:.0f} s", flush=True)
