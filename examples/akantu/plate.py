"""The paper's flyer plate. Units: mm, µs and g/cm³, and so km/s and GPa.

The flyer lies below y = 0 and moves up. The target lies above it, at rest.
"""

# From the paper.
WIDTH, FLYER_HEIGHT, TARGET_HEIGHT = 28.8, 2.0, 4.0
DENSITY, LONGITUDINAL_SPEED, SHEAR_SPEED = 1.85, 13.2, 9.05
FLAWS, SHORTEST_FLAW, LONGEST_FLAW, FLAW_EXPONENT = 200, 0.1, 0.3, -3
ROWS, ROW_TIME = 480, 0.0025

# Our assumptions.
ELEMENT_SIZE = 0.25
STEPS_PER_ROW = 2
FRACTURE_ENERGY = 0.002  # GPa·mm. It makes the cohesive zone, E G / σ², a few elements long.
STRENGTH_SCATTER = 0.1  # log-normal, from facet to facet
VISCOSITY = 0.15  # an element's relaxation time ÷ the time that a wave takes to cross it

SHEAR_MODULUS = DENSITY * SHEAR_SPEED**2
LAME_LAMBDA = DENSITY * LONGITUDINAL_SPEED**2 - 2 * SHEAR_MODULUS
POISSON_RATIO = LAME_LAMBDA / (2 * (LAME_LAMBDA + SHEAR_MODULUS))
YOUNG_MODULUS = 2 * SHEAR_MODULUS * (1 + POISSON_RATIO)
