"""nsb's crystal identification beside OVITO's polyhedral template matching, at RMSD 0.1.

Needs `pip install ovito`. Usage: against_ovito.py RUN/plants/lammps/policy/*.gsd
"""

import sys
from pathlib import Path

import numpy as np
from ovito.io import import_file
from ovito.modifiers import PolyhedralTemplateMatchingModifier as Templates

from nsb.md.io.readers import read_frames
from nsb.md.structure import STRUCTURES, identify

if __name__ == "__main__":
    kinds = [getattr(Templates.Type, name.upper()) for name in STRUCTURES]
    rows = []
    for file in sys.argv[1:]:
        pipeline = import_file(file)
        pipeline.modifiers.append(Templates(rmsd_cutoff=0.1))
        theirs = np.array(pipeline.compute(1).particles["Structure Type"])
        ours = np.array(kinds, int)[identify([frame for _, frame in read_frames(Path(file))][1])]
        bcc = int(Templates.Type.BCC)
        rows.append([(ours == bcc).mean(), (theirs == bcc).mean(), (ours == theirs).mean()])
    ours, theirs, same = np.array(rows).T
    print(f"{len(rows)} final frames; the same label for {same.mean():.1%} of particles")
    for name, shares in ("nsb", ours), ("OVITO", theirs):
        print(f"{name}: mean BCC share {shares.mean():.1%}, {(shares >= 0.8).sum()} at least 80%")
