"""Filter a folder of JSON Lines with two workers: python datatrove_step.py MODEL IN OUT"""

import sys

from datatrove.executor import LocalPipelineExecutor
from datatrove.pipeline.readers import JsonlReader
from datatrove.pipeline.writers import JsonlWriter

from fofe.adapters.datatrove import FofeFilter

if __name__ == "__main__":
    model, source, target = sys.argv[1:]
    steps = [
        JsonlReader(source),
        FofeFilter(model, threshold=1000),
        JsonlWriter(target, compression=None),
    ]
    LocalPipelineExecutor(steps, tasks=2, workers=2).run()
