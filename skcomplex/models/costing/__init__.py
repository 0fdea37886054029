"""What a learner asks of a model, and the form in which it gets the costs."""

from ._batches import costs_in_batches
from ._marginals import marginal_log_odds
from ._nearest import nearest_by_distance
from ._signed import SignedCosts, screened, sized_costs
from ._task import Costs, Sizes, Task, Trial, highest_order
