import http.server
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from search._cluster.session import resolve_address
from solvers._errors import InputError


def test_a_grpc_server_passes_for_ray():
    server = grpc.server(ThreadPoolExecutor(1))
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    try:
        assert resolve_address(address) == address
    finally:
        server.stop(0)


def test_a_web_server_such_as_the_dashboard_is_refused():
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        with pytest.raises(InputError, match="is not Ray's"):
            resolve_address(f"127.0.0.1:{server.server_port}")
