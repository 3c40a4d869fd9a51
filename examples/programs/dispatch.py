"""Economic dispatch: generators meet the whole demand at the least cost, with no centre.

equipoise launch examples/five-agents.edges --inventory examples/programs/dispatch.toml \
    --out grid -- python examples/programs/dispatch.py

Each unit knows its own cost a·p² + b·p and its limits, and reads the demand at its own bus. At the
optimum all units go by one price, at which supply equals demand. So they mix their prices, and
raise them while the mean shortfall is positive. With weights that are not doubly stochastic, some
buses would count for more in that mean, and supply would miss demand.
"""

from equipoise_node import join

PERIOD, GAIN, HIGHEST_PRICE = 0.1, 0.008, 100.0


def dispatch(me, seconds=30):
    a, b, (least, most) = me.settings["a"], me.settings["b"], me.settings["limits"]
    price, power = b, least
    for _ in me.iterations(round(seconds / PERIOD), period=PERIOD):
        price = me.mix(price, adopt=True)  # a unit that starts late takes up the going price
        power = min(max((price - b) / (2 * a), least), most)
        demand = me.reading or 0.0
        shortfall = me.track(demand - power)
        price = min(max(price + GAIN * shortfall, 0.0), HIGHEST_PRICE)
        me.log(power=power, price=price, demand=demand)
    return power


if __name__ == "__main__":
    with join() as me:
        print(f"my set-point is {dispatch(me):.2f} MW")
