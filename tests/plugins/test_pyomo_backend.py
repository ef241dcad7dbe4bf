import numpy as np
from scipy import sparse

from hscop.core.mip import Mip, MipLimits, MipStatus
from hscop.core.runtime.clock import Clock
from hscop.plugins import pyomo_backend

MIP = Mip(
    cost=np.ones(2),
    lower=np.zeros(2),
    upper=np.full(2, 3.0),
    integer=np.array([True, False]),
    matrix=sparse.csr_array(np.ones((1, 2))),
    row_lower=np.array([-np.inf]),
    row_upper=np.array([4.5]),
)


def test_calls_that_time_out_let_the_next_worker_finish_starting():
    backend, workers = pyomo_backend.PyomoBackend("highs"), set()
    while not pyomo_backend._idle.empty():
        pyomo_backend._idle.get().end()
    while not any(worker.greeting.done() for worker in workers):
        backend(MIP, MipLimits(Clock(0.01)))
        workers |= pyomo_backend._running
        assert len(workers) == 1
    result = backend(MIP, MipLimits(Clock(60)))
    assert (result.status, result.values.sum()) == (MipStatus.OPTIMAL, 4.5)
