/* A team of threads that shares out the parts of one job at a time.
 *
 * Each fit has a team of its own, so a fork or another library's threads leave nothing stale for
 * it to wait on. The leader takes any part that no worker has claimed, so a worker that is asleep,
 * or could not be started, costs time and nothing else. Python's thread API needs no GIL. */
#ifndef GLMALO_TEAM_H
#define GLMALO_TEAM_H

#include <Python.h>
#include <pythread.h>

#ifdef _WIN32
#define NOMINMAX
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#define team_yield() SwitchToThread()
#else
#include <sched.h>
#define team_yield() sched_yield()
#endif

#if defined(__GNUC__) || defined(__clang__)
#define team_load(at) __atomic_load_n(at, __ATOMIC_SEQ_CST)
#define team_swap(at, value) __atomic_exchange_n(at, value, __ATOMIC_SEQ_CST)
#define team_add(at, value) __atomic_add_fetch(at, value, __ATOMIC_SEQ_CST)
#define team_replace(at, old, value) __sync_bool_compare_and_swap(at, old, value)
#else
#define team_load(at) InterlockedOr(at, 0)
#define team_swap(at, value) InterlockedExchange(at, value)
#define team_add(at, value) InterlockedAdd(at, value)
#define team_replace(at, old, value) (InterlockedCompareExchange(at, value, old) == (old))
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define team_pause() __builtin_ia32_pause()
#elif defined(__GNUC__) && defined(__aarch64__)
#define team_pause() __asm__ volatile("isb")
#elif defined(_WIN32)
#define team_pause() YieldProcessor()
#else
#define team_pause()
#endif

/* A worker spins for about a millisecond before it sleeps, since jobs come in quick succession. */
enum { TEAM_SPINS = 1 << 15, TEAM_SPINS_PER_YIELD = 1 << 9 };

/* threadpoolctl knows a library by an exported name. */
Py_EXPORTED_SYMBOL int glmalo_has_teams(void) { return 1; }

typedef void (*TeamTask)(void *job, Py_ssize_t part, Py_ssize_t parts);

typedef struct {
    struct Team *team;
    PyThread_type_lock alarm; /* held, but for the moment between waking and being awake */
    long asleep;
} TeamWorker;

typedef struct Team {
    TeamTask task;
    void *job;
    long parts, unclaimed, unfinished;
    long busy, closed, references, hired, most;
    TeamWorker workers[];
} Team;

static void team_wait(long spins) {
    if (spins % TEAM_SPINS_PER_YIELD) team_pause();
    else team_yield();
}

static void team_release(Team *team) {
    if (team_add(&team->references, -1)) return;
    for (long i = 0; i < team->hired; i++) PyThread_free_lock(team->workers[i].alarm);
    PyMem_RawFree(team);
}

/* The job cannot change between a claim and its end, so its fields are read after the claim. */
static int team_take_part(Team *team) {
    long left;
    do {
        if (!(left = team_load(&team->unclaimed))) return 0;
    } while (!team_replace(&team->unclaimed, left, left - 1));
    team->task(team->job, team->parts - left, team->parts);
    team_add(&team->unfinished, -1);
    return 1;
}

static void team_work(void *self) {
    TeamWorker *worker = self;
    Team *team = worker->team;
    for (long spins = 1; !team_load(&team->closed); spins++) {
        if (team_take_part(team)) {
            spins = 0;
        } else if (spins < TEAM_SPINS) {
            team_wait(spins);
        } else {
            team_swap(&worker->asleep, 1);
            int is_needed = team_load(&team->unclaimed) || team_load(&team->closed);
            /* If the leader has cleared the flag, it also rings the alarm, which must be taken. */
            if (!is_needed || !team_swap(&worker->asleep, 0))
                PyThread_acquire_lock(worker->alarm, WAIT_LOCK);
            spins = 0;
        }
    }
    team_release(team);
}

static void team_hire(Team *team) {
    TeamWorker *worker = team->workers + team->hired;
    worker->team = team;
    if ((worker->alarm = PyThread_allocate_lock())) {
        PyThread_acquire_lock(worker->alarm, NOWAIT_LOCK);
        team_add(&team->references, 1);
        if (PyThread_start_new_thread(team_work, worker) != PYTHREAD_INVALID_THREAD_ID) {
            team->hired++;
            return;
        }
        team_add(&team->references, -1);
        PyThread_free_lock(worker->alarm);
    }
    team->most = team->hired;
}

static void team_wake(Team *team, long count) {
    for (long i = 0; i < count && i < team->hired; i++) {
        TeamWorker *worker = team->workers + i;
        if (team_load(&worker->asleep) && team_swap(&worker->asleep, 0))
            PyThread_release_lock(worker->alarm);
    }
}

/* No thread starts before a job needs it. NULL, for want of memory, is a team of one. */
static Team *team_new(long workers) {
    Team *team = PyMem_RawCalloc(1, sizeof(Team) + workers * sizeof(TeamWorker));
    if (team) team->most = workers, team->references = 1;
    return team;
}

static void team_run(Team *team, TeamTask task, void *job, long parts, long threads) {
    if (threads == 1 || !team || team_swap(&team->busy, 1)) {
        for (long part = 0; part < parts; part++) task(job, part, parts);
        return;
    }
    team->task = task, team->job = job, team->parts = parts;
    team_swap(&team->unfinished, parts - 1);
    team_swap(&team->unclaimed, parts - 1);
    team_wake(team, threads - 1);
    while (team->hired < threads - 1 && team->hired < team->most) team_hire(team);
    task(job, 0, parts);
    while (team_take_part(team)) continue;
    for (long spins = 1; team_load(&team->unfinished); spins++) team_wait(spins);
    team_swap(&team->busy, 0);
}

/* Let the workers go. Later jobs run on the leader alone. */
static void team_close(Team *team) {
    if (!team) return;
    team->most = 0;
    team_swap(&team->closed, 1);
    team_wake(team, team->hired);
}

#endif
