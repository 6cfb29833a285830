"""Five GaAs lasers, whose operating current rises until they fail at 10% above new."""

# Xiao et al. 2013, "Bayesian Reliability Estimation for Deteriorating Systems with Limited Samples
# Using the Maximum Entropy Approach", Table 2.
AGES = (0, 500, 1000, 1500, 2000, 2500, 3000, 3500, 4000)
LEVELS = {
    "1": (0, 0.93, 2.72, 4.34, 5.48, 6.72, 8.00, 9.49, 10.94),
    "2": (0, 1.22, 2.30, 3.75, 4.99, 6.07, 7.16, 8.42, 9.28),
    "3": (0, 1.17, 1.99, 2.97, 3.94, 4.45, 5.27, 6.02, 6.88),
    "4": (0, 0.74, 1.85, 2.95, 3.92, 5.47, 6.50, 7.39, 8.09),
    "5": (0, 0.61, 1.77, 2.58, 3.38, 4.63, 5.62, 6.32, 7.59),
}
