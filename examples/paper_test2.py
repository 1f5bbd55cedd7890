"""The paper's Test 2: a tensor that is not symmetric, and a solution with a kink at x = 1/2.

The kink implies a source on that line. The paper does not mention one, and we leave it out too.
"""

from common import FULL, TEST_2
from convergence_table import compare

# Credali, Bertoluzza and Prada's err1 and errK, for dofi-dofi and for RB with M = 1.
published = [
    [0.9077, 0.9255, 0.7833, 0.7787],
    [0.7589, 0.7576, 0.4595, 0.4584],
    [0.6736, 0.6468, 0.2522, 0.2501],
    [0.6327, 0.5842, 0.1893, 0.1853],
    [0.5779, 0.5049, 0.1443, 0.1377],
    [0.5062, 0.4133, 0.1108, 0.1019],
    [0.4165, 0.3148, 0.08364, 0.0736],
]
results = compare(TEST_2, published, 7 if FULL else 2, "paper-test2.png")
