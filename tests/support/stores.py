"""Storage other than a directory: moto's S3 server, and the example's archive script."""

import logging
from contextlib import contextmanager
from itertools import count

import boto3
import pytest
from moto.server import ThreadedMotoServer

from tests.support.needs import ROOT

SCRIPT = ROOT / "examples" / "tape" / "archive.sh"


class S3:
    def __init__(self, endpoint):
        self.options = {"endpoint": endpoint, "region": "us-east-1"}
        self.client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
        self._numbers = count()

    def new_bucket(self):
        self.client.create_bucket(Bucket=(name := f"bucket{next(self._numbers)}"))
        return name


@contextmanager
def s3_server():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    with pytest.MonkeyPatch.context() as patch:
        # With these, boto3 asks no other host for credentials.
        patch.setenv("AWS_ACCESS_KEY_ID", "test")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "test")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        server.start()
        try:
            yield S3("http://{}:{}".format(*server.get_host_and_port()))
        finally:
            server.stop()
