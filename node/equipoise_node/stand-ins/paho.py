from _equipoise_stand_in import give_way  # type: ignore[import-not-found]

give_way(__name__)
