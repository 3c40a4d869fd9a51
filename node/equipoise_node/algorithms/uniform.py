"""The weights that need no search, as a baseline."""

from fractions import Fraction

from equipoise_node.algorithm import Algorithm, Inbox, Links, Outbox


class Uniform(Algorithm):
    """Each agent weighs itself and all that it hears equally, and tells the senders so.

    The weights into an agent sum to 1, but those out of it seldom do. The agents then agree on a
    mean that favours those who are heard most.

    Jadbabaie, Lin and Morse, "Coordination of groups of mobile autonomous agents using nearest
    neighbor rules", 2003.
    """

    goal = "doubly-stochastic"
    links = Links.MIRROR
    adds_loops = always_loops = True
    remembers = ()

    def start(self) -> Outbox:
        share = Fraction(1, len(self.in_neighbours) + 1)
        self.outgoing = {self.name: share}
        return Outbox(reverse=dict.fromkeys(self.in_neighbours, share))

    def step(self, inbox: Inbox) -> Outbox:
        self.outgoing.update(inbox.reverse)
        return Outbox()
