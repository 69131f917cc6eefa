"""Print the table of simulated sizes and power in docs/accuracy.md."""

from tests.metrics.simulation import ACROSS_HORIZONS, BOOTSTRAPPED, QUICK, rejection_rate

N_DAYS = 2000

if __name__ == "__main__":
    print("| test | h = 1 | h = 5 | h = 22 | power at h = 1 |\n| --- | --- | --- | --- | --- |")
    for name in QUICK | BOOTSTRAPPED | ACROSS_HORIZONS:
        n_runs = 4000 if name in QUICK else 1000
        rates = [rejection_rate(name, n_runs, N_DAYS, horizon) for horizon in (1, 5, 22)]
        rates.append(rejection_rate(name, n_runs // 4, N_DAYS, edge=0.25))
        print(f"| {name} | " + " | ".join(f"{rate:.1%}" for rate in rates) + " |", flush=True)
