"""A store on an S3 server that listens on loopback."""

import uuid

import fsspec
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer

from harness import SMALL, SMALL_KEYS, WORKED_CASE, assert_same, fill_directly, findings
from pipeline import run, stored_sweep, verify
from pipeline.store.location import Location
from pipeline.store.writer import RunRequest, open_writer
from solvers import InputError, Market
from sweeps import Sweep

pytestmark = pytest.mark.soak


@pytest.fixture
def bucket(monkeypatch):
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    monkeypatch.setitem(
        fsspec.config.conf, "s3", {"endpoint_url": endpoint, "key": "k", "secret": "s"}
    )
    fsspec.filesystem("s3").mkdir(name := uuid.uuid4().hex)  # All servers share their buckets.
    yield f"s3://{name}"
    server.stop()


def test_run_extend_lock_and_verify(bucket, client, reference):
    url = f"{bucket}/small.zarr"
    fill_directly(url, Sweep(**SMALL_KEYS | {"instances": 5}))
    run(SMALL, url, client=client, progress=False)
    assert_same(url, reference)
    assert xr.open_zarr(url).status.all()
    assert verify(url, sample=3, client=client).confirmed == 12
    with (
        open_writer(Location(url), RunRequest(SMALL)),
        pytest.raises(InputError, match="another run"),
    ):
        fill_directly(url, SMALL)
    with pytest.raises(InputError, match="not a siteduel store"):
        fill_directly(bucket, SMALL)


def test_a_stores_name_is_no_pattern(bucket):
    sweep = Sweep(market=Market(**WORKED_CASE))
    for name in ("run1.zarr", "run[1].zarr", "run*.zarr"):
        fill_directly(f"{bucket}/{name}", sweep)
    for name in ("run1.zarr", "run[1].zarr", "run*.zarr"):
        assert stored_sweep(f"{bucket}/{name}").market.sites == ("A", "B")


def test_an_empty_folder_marker_is_a_free_place(bucket):
    fsspec.filesystem("s3").call_s3("put_object", Bucket=bucket[5:], Key="new.zarr/", Body=b"")
    store = fill_directly(f"{bucket}/new.zarr", Sweep(market=Market(**WORKED_CASE)))
    assert findings(store).status.all()
