"""Which input decides the final crack length? Sobol indices of the forecast's mean, with SALib.

python examples/sobol.py
"""

from SALib.analyze import sobol as analysis
from SALib.sample import sobol as sampling

import spallcast

model = spallcast.Emulator("flyer-plate")
problem = {
    "num_vars": len(model.card.scenario),
    "names": [value.name for value in model.card.scenario],
    "bounds": [[value.low, value.high] for value in model.card.scenario],
}
scenarios = sampling.sample(problem, 1024, calc_second_order=False, seed=0)
final_length = model.forecast_batch(scenarios, method="mean").mean[:, -1, 0]
indices = analysis.analyze(problem, final_length, calc_second_order=False, seed=1)

for name, alone, total, doubt in zip(
    problem["names"], indices["S1"], indices["ST"], indices["ST_conf"], strict=True
):
    print(f"{name}: {alone:.2f} of the variance alone, {total:.2f} ± {doubt:.2f} with the others")
