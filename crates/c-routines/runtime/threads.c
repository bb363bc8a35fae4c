/* Threads. One that C did not start gets its id when it first asks for it. */
#include <unistd.h>

#include "runtime.h"

struct epicsThreadOSD {
    ELLNODE node;
    pthread_t thread;
    EPICSTHREADFUNC run;
    void *argument;
    unsigned priority, isJoinable, isSuspended;
    epicsEventId resumed;
    char name[64];
};

static pthread_mutex_t listLock = PTHREAD_MUTEX_INITIALIZER;
static ELLLIST threads;
static pthread_key_t ownId;

static void release(epicsThreadId id)
{
    epicsEventDestroy(id->resumed);
    free(id);
}

static void ended(void *argument)
{
    epicsThreadId id = argument;
    pthread_mutex_lock(&listLock);
    ellDelete(&threads, &id->node);
    if (!id->isJoinable)
        release(id);
    pthread_mutex_unlock(&listLock);
}

__attribute__((constructor)) static void createKey(void) { pthread_key_create(&ownId, ended); }

static epicsThreadId enlist(const char *name, unsigned priority)
{
    epicsThreadId id = mallocMustSucceed(sizeof *id, "epicsThreadCreate");
    snprintf(id->name, sizeof id->name, "%s", name ? name : "");
    id->priority = priority;
    id->resumed = epicsEventCreate(epicsEventEmpty);
    pthread_mutex_lock(&listLock);
    ellAdd(&threads, &id->node);
    pthread_mutex_unlock(&listLock);
    return id;
}

static void *enter(void *argument)
{
    epicsThreadId id = argument;
    char shortName[16];
    snprintf(shortName, sizeof shortName, "%.15s", id->name);
    pthread_setname_np(pthread_self(), shortName);
    pthread_setspecific(ownId, id);
    id->run(id->argument);
    return NULL;
}

epicsThreadId epicsThreadCreateOpt(const char *name, EPICSTHREADFUNC run, void *argument,
                                   const epicsThreadOpts *options)
{
    /* A record may process on it, which takes more than Base's sizes allow for. */
    const size_t leastStack = 2 << 20;
    const epicsThreadOpts chosen = options ? *options : (epicsThreadOpts)EPICS_THREAD_OPTS_INIT;
    epicsThreadId id = enlist(name, chosen.priority);
    id->run = run, id->argument = argument, id->isJoinable = chosen.joinable;

    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, leastStack + chosen.stackSize);
    pthread_attr_setdetachstate(&attributes, chosen.joinable ? PTHREAD_CREATE_JOINABLE : PTHREAD_CREATE_DETACHED);
    int error = pthread_create(&thread, &attributes, enter, id);
    pthread_attr_destroy(&attributes);
    if (error) {
        id->isJoinable = 0;
        ended(id);
        return NULL;
    }
    /* Any other thread may have ended by now, and its id with it. */
    if (chosen.joinable)
        id->thread = thread;
    return id;
}

epicsThreadId epicsThreadCreate(const char *name, unsigned priority, unsigned stack, EPICSTHREADFUNC run,
                                void *argument)
{
    return epicsThreadCreateOpt(name, run, argument, &(epicsThreadOpts){priority, stack, 0});
}

epicsThreadId epicsThreadMustCreate(const char *name, unsigned priority, unsigned stack, EPICSTHREADFUNC run,
                                    void *argument)
{
    epicsThreadId id = epicsThreadCreate(name, priority, stack, run, argument);
    if (!id)
        cantProceed("cannot create the thread %s", name);
    return id;
}

void epicsThreadMustJoin(epicsThreadId id)
{
    if (!id)
        return;
    if (!id->isJoinable)
        cantProceed("the thread %s cannot be joined", id->name);
    if (id == pthread_getspecific(ownId)) {
        id->isJoinable = 0;
        pthread_detach(pthread_self());
        return;
    }
    pthread_join(id->thread, NULL);
    release(id);
}

epicsThreadId epicsThreadGetIdSelf(void)
{
    if (!pthread_getspecific(ownId)) {
        char name[16] = "";
        pthread_getname_np(pthread_self(), name, sizeof name);
        pthread_setspecific(ownId, enlist(name, epicsThreadPriorityMedium));
    }
    return pthread_getspecific(ownId);
}

epicsThreadId epicsThreadGetId(const char *name)
{
    pthread_mutex_lock(&listLock);
    epicsThreadId id = (epicsThreadId)ellFirst(&threads);
    while (id && strcmp(id->name, name))
        id = (epicsThreadId)ellNext(&id->node);
    pthread_mutex_unlock(&listLock);
    return id;
}

const char *epicsThreadGetNameSelf(void) { return epicsThreadGetIdSelf()->name; }
void epicsThreadGetName(epicsThreadId id, char *name, size_t size) { snprintf(name, size, "%s", id->name); }
unsigned epicsThreadGetPriority(epicsThreadId id) { return id->priority; }
void epicsThreadSetPriority(epicsThreadId id, unsigned priority) { id->priority = priority; }
unsigned epicsThreadGetStackSize(epicsThreadStackSizeClass size) { return (sizeof(void *) << 16) << size; }
int epicsThreadGetCPUs(void) { return (int)sysconf(_SC_NPROCESSORS_ONLN); }
double epicsThreadSleepQuantum(void) { return 1.0 / sysconf(_SC_CLK_TCK); }

static epicsThreadBooleanStatus choose(unsigned priority, unsigned *chosen)
{
    if (priority > epicsThreadPriorityMax)
        return epicsThreadBooleanStatusFail;
    *chosen = priority;
    return epicsThreadBooleanStatusSuccess;
}

epicsThreadBooleanStatus epicsThreadHighestPriorityLevelBelow(unsigned level, unsigned *below)
{
    return choose(level - 1, below);
}
epicsThreadBooleanStatus epicsThreadLowestPriorityLevelAbove(unsigned level, unsigned *above)
{
    return choose(level + 1, above);
}

void epicsThreadSleep(double seconds)
{
    struct timespec end = deadline(seconds);
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &end, NULL) == EINTR) {}
}

void epicsThreadSuspendSelf(void)
{
    epicsThreadId id = epicsThreadGetIdSelf();
    __atomic_store_n(&id->isSuspended, 1, __ATOMIC_SEQ_CST);
    epicsEventWait(id->resumed);
}

void epicsThreadResume(epicsThreadId id)
{
    __atomic_store_n(&id->isSuspended, 0, __ATOMIC_SEQ_CST);
    epicsEventTrigger(id->resumed);
}

int epicsThreadIsSuspended(epicsThreadId id) { return __atomic_load_n(&id->isSuspended, __ATOMIC_SEQ_CST); }

/* `once` is null, then the thread that is running the function, and then this. */
static struct epicsThreadOSD done;

void epicsThreadOnce(epicsThreadOnceId *once, EPICSTHREADFUNC run, void *argument)
{
    epicsThreadId self = epicsThreadGetIdSelf(), state;
    while ((state = __sync_val_compare_and_swap(once, NULL, self)) && state != &done) {
        if (state == self)
            cantProceed("epicsThreadOnce was called from its own function");
        epicsThreadSleep(0.001);
    }
    if (!state) {
        run(argument);
        __atomic_store_n(once, &done, __ATOMIC_SEQ_CST);
    }
}

struct epicsThreadPrivateOSD {
    pthread_key_t key;
};

epicsThreadPrivateId epicsThreadPrivateCreate(void)
{
    epicsThreadPrivateId id = mallocMustSucceed(sizeof *id, "epicsThreadPrivateCreate");
    if (!pthread_key_create(&id->key, NULL))
        return id;
    free(id);
    return NULL;
}

void epicsThreadPrivateDelete(epicsThreadPrivateId id)
{
    pthread_key_delete(id->key);
    free(id);
}

void epicsThreadPrivateSet(epicsThreadPrivateId id, void *value) { pthread_setspecific(id->key, value); }
void *epicsThreadPrivateGet(epicsThreadPrivateId id) { return pthread_getspecific(id->key); }
