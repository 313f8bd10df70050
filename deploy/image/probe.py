"""The image's health check: succeeds if the worker in this container is ready."""

import os
import sys
from http.client import HTTPConnection

connection = HTTPConnection("127.0.0.1", int(os.environ["EDGEWATCH_LISTEN"].rpartition(":")[2]), timeout=5)
try:
    connection.request("GET", "/readyz")
    response = connection.getresponse()
except OSError as error:
    sys.exit(str(error))
sys.exit(0 if response.status == 200 else response.read().decode())
