from equipoise_node.link.endpoint import BackOff


def test_the_wait_grows_until_a_connection_lasts():
    back_off, waits = BackOff(), []
    for now in range(20):
        back_off.connected(now)
        waits.append(back_off.failed(now + 0.01))
    assert waits[0] < 0.05 and all(1 <= wait <= 2 for wait in waits[-5:])
    assert len(set(waits[-5:])) == 5
    back_off.connected(30)
    assert back_off.failed(40) < 0.05
