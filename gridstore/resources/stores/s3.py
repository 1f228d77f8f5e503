"""A store in an S3 bucket. Credentials come from boto3's usual places, never from the catalog."""

import base64
import errno
import hashlib
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, cast

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from urllib3.exceptions import HTTPError

from gridstore.batching import batched
from gridstore.errors import InvalidInput
from gridstore.resources.stores.model import FileStatus

_FIRST_PART_SIZE = 8 << 20
# S3 takes 10,000 parts. Doubling their size this often reaches its largest object.
_PARTS_OF_ONE_SIZE = 1000
_LONGEST_KEY = 900  # of 1,024 bytes, leaving room to set a file aside
_ERRNOS = {
    **dict.fromkeys(("404", "NoSuchKey"), errno.ENOENT),
    **dict.fromkeys(("QuotaExceeded", "XMinioStorageFull"), errno.ENOSPC),
}


class S3Store:
    is_offline = False

    def __init__(
        self, location: str, *, endpoint: str = "", region: str = "", profile: str = ""
    ) -> None:
        self._bucket, _, prefix = location.removeprefix("s3://").partition("/")
        if not (location.startswith("s3://") and self._bucket):
            raise InvalidInput(f"{location!r} is not such as s3://bucket/prefix")
        self._prefix = prefix and f"{prefix.rstrip('/')}/"
        config = Config(
            connect_timeout=5,
            read_timeout=60,
            retries={"total_max_attempts": 3, "mode": "standard"},
            max_pool_connections=32,
            # fonds hashes what it reads, and many other servers refuse the newer checksums.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        try:
            session = boto3.Session(profile_name=profile or None, region_name=region or None)
            self._client = session.client("s3", endpoint_url=endpoint or None, config=config)
        except (BotoCoreError, ValueError) as error:
            raise InvalidInput(f"{location}: {error}") from error

    def create(self, path: str) -> "_Upload":
        if len((self._prefix + path).encode()) > _LONGEST_KEY:
            raise OSError(errno.ENAMETOOLONG, "the key is too long")
        return _Upload(self, path)

    def sync(self, paths: Sequence[str]) -> None:
        """S3 answers an upload only when it is durable."""

    def open(self, path: str) -> BinaryIO:
        return cast(BinaryIO, _Download(self, path))

    def stat(self, path: str) -> FileStatus:
        head = self.call("head_object", path)
        return FileStatus(head["ContentLength"], head["LastModified"].timestamp())

    def move(self, path: str, target: str) -> None:
        source = {"Bucket": self._bucket, "Key": self._prefix + path}
        with _as_os_error():
            self._client.copy(source, self._bucket, self._prefix + target)
        self.delete([path])

    def delete(self, paths: Sequence[str]) -> None:
        for some in batched(paths):
            keys = {"Objects": [{"Key": self._prefix + path} for path in some], "Quiet": True}
            with _as_os_error():
                refused = self._client.delete_objects(Bucket=self._bucket, Delete=keys)
            for each in refused.get("Errors", ()):
                if each["Code"] != "NoSuchKey":
                    raise OSError(errno.EAGAIN, each.get("Message") or each["Code"])

    def walk(self, folder: str = "") -> Iterator[str]:
        prefix = self._prefix + (folder and f"{folder}/")
        with _as_os_error():
            lister = self._client.get_paginator("list_objects_v2")
            for page in lister.paginate(Bucket=self._bucket, Prefix=prefix):
                yield from (each["Key"][len(self._prefix) :] for each in page.get("Contents", ()))

    def room(self) -> None:
        return None

    def locate(self, path: str) -> str:
        return f"s3://{self._bucket}/{self._prefix}{path}"

    def call(self, operation: str, path: str, **more: object) -> Any:
        with _as_os_error():
            return getattr(self._client, operation)(
                Bucket=self._bucket, Key=self._prefix + path, **more
            )


class _Upload:
    """It holds one part at most."""

    def __init__(self, store: S3Store, path: str) -> None:
        self._store, self._path = store, path
        self._held = bytearray()
        self._parts: list[dict[str, object]] = []
        self._upload_id = ""

    def write(self, data: bytes) -> None:
        self._held += data
        if len(self._held) >= _FIRST_PART_SIZE << len(self._parts) // _PARTS_OF_ONE_SIZE:
            self._send_part()

    def finish(self) -> None:
        if not self._upload_id:
            self._store.call("put_object", self._path, **self._body())
            return
        if self._held:
            self._send_part()
        self._call("complete_multipart_upload", MultipartUpload={"Parts": self._parts})

    def abort(self) -> None:
        if self._upload_id:
            with suppress(OSError):
                self._call("abort_multipart_upload")

    def _send_part(self) -> None:
        if not self._upload_id:
            self._upload_id = self._store.call("create_multipart_upload", self._path)["UploadId"]
        number = len(self._parts) + 1
        sent = self._call("upload_part", PartNumber=number, **self._body())
        self._parts.append({"PartNumber": number, "ETag": sent["ETag"]})

    def _body(self) -> dict[str, object]:
        """With its MD5, so that the server refuses what was altered on the way."""
        held, self._held = self._held, bytearray()
        digest = hashlib.md5(held, usedforsecurity=False).digest()
        return {"Body": held, "ContentMD5": base64.b64encode(digest).decode()}

    def _call(self, operation: str, **more: object) -> Any:
        return self._store.call(operation, self._path, UploadId=self._upload_id, **more)


class _Download(io.RawIOBase):
    """One request serves a reading from start to end. Reading elsewhere makes another."""

    _body: Any = None

    def __init__(self, store: S3Store, path: str) -> None:
        self._store, self._path = store, path
        answer = store.call("get_object", path)
        self._body, self._size = answer["Body"], int(answer["ContentLength"])
        self._position = self._reached = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        if self._position != self._reached:
            self._body.close()
            rest = f"bytes={self._position}-"
            self._body = self._store.call("get_object", self._path, Range=rest)["Body"]
        with _as_os_error():
            data = self._body.read(len(buffer))
        buffer[: len(data)] = data
        self._position = self._reached = self._position + len(data)
        return len(data)

    def close(self) -> None:
        if self._body is not None:
            self._body.close()
        super().close()


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        code = error.response["Error"].get("Code", "")
        message = error.response["Error"].get("Message") or code
        raise OSError(_ERRNOS.get(code, errno.EAGAIN), message) from error
    except (BotoCoreError, HTTPError) as error:
        raise OSError(errno.EAGAIN, str(error)) from error
