"""The paper's Test 1: a diagonal tensor, and a solution that oscillates across it."""

from common import FULL, TEST_1
from convergence_table import compare

# Credali, Bertoluzza and Prada's err1 and errK, for dofi-dofi and for RB with M = 1.
published = [
    [0.9971, 0.9945, 0.9989, 0.9966],
    [0.9822, 0.9643, 0.9841, 0.9671],
    [0.9269, 0.8586, 0.9304, 0.8641],
    [0.8625, 0.7498, 0.8683, 0.7583],
    [0.7561, 0.5968, 0.7659, 0.6095],
    [0.6088, 0.4264, 0.6239, 0.4436],
    [0.4365, 0.2709, 0.4578, 0.2919],
]
results = compare(TEST_1, published, 7 if FULL else 2, "paper-test1.png")
