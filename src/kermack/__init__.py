"""Type the equations of an epidemic model and get its whole analysis.

>>> import kermack
>>> kermack.analyze(kermack.load("sir-vital")).r0.formula
B*beta/(d*(d + g))
"""

import lazy_loader as _lazy_loader

from kermack.model.presentation import Presentable as _Presentable

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)  # from __init__.pyi


def _present(result: object, form: str) -> str:
    from kermack.report.outputs import present

    return present(result, form)


_Presentable.presenter = _present
