"""What a cosine or a power in a rate costs. Each has too small an effect to change the number of steps."""

import numpy as np
from contest import Way

from works.problems import QUARANTINE

RUNS = 4096
FORMS = {
    "plain": "{contacts} * {infectious}",
    "with a cosine": "{contacts} * (1 + 0.001 * cos(t / 58)) * {infectious}",
    "with a power": "{contacts} * {infectious} ^ 0.9999",
}
MODELS = {"seir": ("beta", "I", {"R0": 2.5}), str(QUARANTINE.path): ("c * beta", "(E + I)", {"c": 2})}


def with_form(source: str, form: str) -> Way:
    import seirkit as sk

    contacts, infectious, usual = MODELS[source]
    rate = FORMS[form].format(contacts=contacts, infectious=infectious)
    model = sk.load_model(source).updated(flows={"infection": f"S -> E: {rate} * S / N"})
    given = {name: value * np.linspace(0.8, 1.2, RUNS) for name, value in usual.items()}

    def work() -> int:
        sk.simulate(model, 120, parameters=given, threads=1)
        return RUNS

    work()
    return Way(work)
