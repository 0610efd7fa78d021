"""SimPEG's sparse inversion of a level survey, set up as in its own tutorial.

`inversion.py simpeg` runs this with the Python of an environment that has SimPEG:

    python simpeg_rival.py survey.npz model.npz
"""

import sys
import time

import discretize
import numpy as np
from simpeg import (
    data,
    data_misfit,
    directives,
    inverse_problem,
    inversion,
    maps,
    optimization,
    regularization,
)
from simpeg.potential_fields import magnetics

LAYERS = 20


def main(source, target):
    given = np.load(source)
    values, step = given["values"], float(given["spacing"])
    east, north = (np.arange(0, given[name].max() + step, step) for name in ("easting", "northing"))
    start = time.perf_counter()
    mesh = discretize.TensorMesh(
        [[(step, east.size)], [(step, north.size)], [(step, LAYERS)]],
        origin=(-step / 2, -step / 2, given["ground"][0] - LAYERS * step),
    )
    stations = np.column_stack([given[name] for name in ("easting", "northing", "upward")])
    *angles, intensity = given["field"]
    field = magnetics.UniformBackgroundField([magnetics.Point(stations, "tmi")], intensity, *angles)
    survey = magnetics.Survey(field)
    simulation = magnetics.Simulation3DIntegral(
        mesh, survey=survey, chiMap=maps.IdentityMap(nP=mesh.n_cells), engine="choclo"
    )
    observed = data.Data(survey, values.ravel(), standard_deviation=float(given["noise"]))
    problem = inverse_problem.BaseInvProblem(
        data_misfit.L2DataMisfit(observed, simulation),
        regularization.Sparse(mesh, norms=[0, 1, 1, 1], reference_model=np.zeros(mesh.n_cells)),
        optimization.ProjectedGNCG(
            maxIter=100, lower=0.0, maxIterLS=20, cg_maxiter=10, cg_rtol=1e-3
        ),
    )
    steps = [
        directives.UpdateSensitivityWeights(every_iteration=False),
        directives.UpdateIRLS(cooling_factor=2, f_min_change=1e-4, max_irls_iterations=25),
        directives.BetaEstimate_ByEig(beta0_ratio=10, random_seed=0),
        directives.UpdatePreconditioner(),
    ]
    model = inversion.BaseInversion(problem, steps).run(np.full(mesh.n_cells, 1e-4))
    np.savez(
        target,
        model=model.reshape(LAYERS, north.size, east.size)[::-1],
        depth=step * (np.arange(LAYERS) + 0.5),
        northing=north,
        easting=east,
        seconds=time.perf_counter() - start,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
