"""Agreement among agents of whom some lie."""

from equipoise_node.algorithm import CannotContinue, View
from equipoise_node.algorithms.method import Heard, Method
from equipoise_node.algorithms.vectors import added, as_vector


class Trimmed(Method):
    """W-MSR: ignore the F highest values above your own and the F lowest below, and average.

    If no agent hears more than F liars, the honest ones stay within the range of their values.
    They also agree if the graph is (2F + 1)-robust, but not on the mean. Each number of a vector
    is trimmed by itself.

    LeBlanc, Zhang, Koutsoukos and Sundaram, "Resilient asymptotic consensus in robust
    networks", 2013.
    """

    needs_weights = False
    promises = ("range", "agreement")
    parameters = {"liars": 1}  # noqa: RUF012
    remembers = ()

    def __init__(self, view: View) -> None:
        super().__init__(view)
        if view.parameters["liars"] < 0:
            raise CannotContinue("the parameter liars must be 0 or more")

    def update(self, heard: Heard) -> None:
        columns = zip(self.state, *heard.values(), strict=True)
        self.state = as_vector([self._trimmed_mean(own, others) for own, *others in columns])

    def _trimmed_mean(self, own: float, others: list[float]) -> float:
        liars = self.view.parameters["liars"]
        below = sorted(x for x in others if x < own)[liars:]
        above = sorted((x for x in others if x > own), reverse=True)[liars:]
        kept = 1 + others.count(own) + len(below) + len(above)
        return own + added(x - own for x in below + above) / kept
