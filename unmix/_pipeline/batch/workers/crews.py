"""Choosing who does the scenes of a batch: a cluster's workers, processes of our own, or this process."""

import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext

import cloudpickle

from unmix._compute import active_client, chosen_scheduler
from unmix._pipeline.batch.scene import Scene
from unmix._pipeline.batch.workers.cluster import Cluster
from unmix._pipeline.batch.workers.orders import Crew, Kit, Opened
from unmix._pipeline.batch.workers.processes import Processes, can_fork, can_start
from unmix._pipeline.job import Job

# Starting an interpreter takes about as long as unmixing this much, and each scene has a cost of its own.
_START_BYTES, _SCENE_BYTES = 300 * 10**6, 10 * 10**6


def crew_for(
    job: Job, scenes: Sequence[Scene], due: int, copies: Mapping[Scene, Opened]
) -> AbstractContextManager[Crew | None]:
    """Return the workers for `due` of a batch's scenes, or None if those are better taken in turn.

    Even a single one gets a worker, since it may be left over for having killed the last. `copies` are
    the scenes that this process has decoded already, which only a fork of it can use.
    """
    client, size = active_client(), job.resources.processes()
    if not due or (client is None and (size < 2 or not _processes_pay(scenes, bool(copies)))):
        return nullcontext()
    try:
        kit = cloudpickle.dumps(Kit(job))
    except Exception:  # A registered function or an option holds something that cannot leave this process.
        return nullcontext()
    if client is not None:
        return Cluster(client, kit, job.resources, due)
    return Processes(kit, job.resources, min(size, due), copies)


def _processes_pay(scenes: Sequence[Scene], decoded: bool) -> bool:
    if chosen_scheduler() or not can_start():
        return False
    if any("/vsimem" in scene.path for scene in scenes):
        return False
    if can_fork():
        return True
    return not decoded and sum(_size(scene) + _SCENE_BYTES for scene in scenes[:100]) >= _START_BYTES


def _size(scene: Scene) -> int:
    """Return the bytes of a scene's main file. A URL or a product of several files is taken to be large."""
    return os.path.getsize(scene.key) if os.path.isfile(scene.key) else _START_BYTES * (not scene.problem)
