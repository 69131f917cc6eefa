"""Check that no model with default parameters is much worse than HAR; if one is, exit with 1."""

import sys

import pandas as pd
from _common import finish, panels, show
from _scoreboard import load, parser

parser = parser(__doc__)
parser.add_argument("--models", nargs="+", metavar="NAME", help="check only these")
parser.add_argument(
    "--bounds",
    nargs=2,
    type=float,
    default=[1.25, 1.5],
    help="the most QLIKE over HAR's: as a mean over a data set's assets, and on any one asset",
)
args = parser.parse_args()
BOUNDS = dict(zip(["data set", "asset"], args.bounds, strict=True))
if not args.file:
    print("No folder was given: simulated data stands in for all but the two shipped series.")

rows = []
for name in args.data:
    data = load(name, args)
    models = data.default_models()
    models = {
        key: model for key, model in models.items() if key in ["HAR", *(args.models or models)]
    }
    for horizon in [5] if args.small else args.horizons:
        result = data.run(models, horizon)
        losses = (
            result.asset_losses() if result.is_panel else result.losses().mean().to_frame(name).T
        )
        for model, ratios in losses.div(losses.pop("HAR"), axis=0).items():
            rows.append((model, "data set", ratios.mean(), f"{name}, h = {horizon}"))
            rows.append((model, "asset", ratios.max(), f"{ratios.idxmax()}, h = {horizon}"))
if not rows:
    parser.error("--data and --models leave no model to check")

cases = pd.DataFrame(rows, columns=["model", "over", "ratio", "where"])
table = {}
for over, part in cases.groupby("over", sort=False):
    worst = part.loc[part.groupby("model", sort=False)["ratio"].idxmax()].set_index("model")
    table |= {f"worst {over}": worst["ratio"], f"which {over}": worst["where"]}
table = pd.DataFrame(table)
show("QLIKE over HAR's, with default parameters", table)

figure, ax = panels(height=1.5 + 0.25 * len(table))
for over, bound in BOUNDS.items():
    (dots,) = ax.plot(table[f"worst {over}"], table.index, "o", label=f"worst {over}")
    ax.axvline(bound, color=dots.get_color(), linewidth=1)
ax.set_xlabel("QLIKE / HAR")
ax.invert_yaxis()
ax.legend()
finish(figure, args)

broken = cases[cases["ratio"] > cases["over"].map(BOUNDS)]
if len(broken):
    show("Above the bounds", broken.set_index("model"))
    sys.exit(1)
print(f"\nNo model is above {BOUNDS['data set']} on a data set, or {BOUNDS['asset']} on an asset.")
