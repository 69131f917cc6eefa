"""Where does clustering divide 22 lags? Yao, Izzeldin and Li (2019), Figure 2."""

import numpy as np
import pandas as pd
from _common import finish, options, panels, read_assets, show

from harlearn.datasets import simulate_har
from harlearn.selection import VariableClustering

parser = options(__doc__, "daily variances, whose rolling windows replace the simulated runs")
parser.add_argument("--replications", type=int, default=1000, help="runs, or windows of an asset")
parser.add_argument("--window", type=int, default=1000, help="days in a window of your file")
args = parser.parse_args()
replications, n_resamples = (4, 10) if args.small else (args.replications, 100)
LAGS = pd.RangeIndex(1, 23, name="lag")


def samples():
    if not args.file:
        for seed in range(replications):
            yield simulate_har(2483, jump_size=1.0, random_state=seed).rv
        return
    for measures in read_assets(args.file).values():
        rv = measures["rv"].dropna()
        if len(rv) >= args.window:
            for start in np.unique(np.linspace(0, len(rv) - args.window, replications, dtype=int)):
                yield rv.iloc[start : start + args.window]


clusterings = {
    "three clusters": VariableClustering(3),
    "number by stability": VariableClustering("stability", n_resamples=n_resamples),
}
# For each run, whether each lag starts a new cluster.
starts, counts = {name: [] for name in clusterings}, []
for rv in samples():
    lagged = np.lib.stride_tricks.sliding_window_view(rv, len(LAGS))[:, ::-1]
    for name, clustering in clusterings.items():
        labels = clustering.fit(lagged).labels_
        # As in the paper, the right panel leaves out runs with more than three clusters.
        if clustering.n_clusters_ <= 3:
            starts[name].append(np.diff(labels, prepend=labels[0]) != 0)
    counts.append(clusterings["number by stability"].n_clusters_)
if not counts:
    parser.error(f"no asset in {args.file} has {args.window} days: lower --window")

shares = pd.DataFrame({"HAR": LAGS.isin([2, 6]).astype(float)}, LAGS)
for name, runs in starts.items():
    shares[name] = np.reshape(runs, (-1, len(LAGS))).sum(axis=0) / len(counts)
show(f"Figure 2: share of {len(counts)} runs in which a lag starts a cluster", shares)
chosen = pd.Series(counts, name="clusters").value_counts(normalize=True).sort_index()
show("The number of clusters that stability chooses", {"share of runs": chosen})

figure, axes = panels(1, 3, width=9)
for ax, (name, share) in zip(axes, shares.items(), strict=True):
    ax.bar(LAGS, share)
    ax.set(title=name, xlabel="lag", ylabel="share of runs", ylim=(0, 1.02))
finish(figure, args)
