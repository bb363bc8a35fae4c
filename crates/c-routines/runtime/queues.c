/* Queues between threads. One of messages is a ring of bytes, in which each has its length before it. */
#include "oxiocQueues.h"
#include "runtime.h"

typedef struct {
    pthread_mutex_t mutex;
    size_t capacity, first, used;
    char *bytes;
} Ring;

static int initRing(Ring *ring, size_t capacity)
{
    pthread_mutex_init(&ring->mutex, NULL);
    ring->capacity = capacity;
    return (ring->bytes = malloc(capacity + 1)) != NULL;
}

/* How many of `count` bytes from `place` on lie before the ring wraps round. */
static size_t beforeEnd(const Ring *ring, size_t place, size_t count)
{
    return count < ring->capacity - place ? count : ring->capacity - place;
}

static void push(Ring *ring, const void *bytes, size_t count)
{
    size_t place = count ? (ring->first + ring->used) % ring->capacity : 0, part = beforeEnd(ring, place, count);
    memcpy(ring->bytes + place, bytes, part);
    memcpy(ring->bytes, (const char *)bytes + part, count - part);
    ring->used += count;
}

/* With no buffer, the bytes are dropped. */
static void pull(Ring *ring, void *bytes, size_t count)
{
    size_t part = beforeEnd(ring, ring->first, count);
    if (bytes) {
        memcpy(bytes, ring->bytes + ring->first, part);
        memcpy((char *)bytes + part, ring->bytes, count - part);
    }
    ring->first = count ? (ring->first + count) % ring->capacity : ring->first;
    ring->used -= count;
}

epicsRingBytesId epicsRingBytesCreate(int capacity)
{
    Ring *ring = mallocMustSucceed(sizeof *ring, "epicsRingBytesCreate");
    if (capacity >= 0 && initRing(ring, capacity))
        return ring;
    free(ring);
    return NULL;
}

void epicsRingBytesDelete(epicsRingBytesId id)
{
    free(((Ring *)id)->bytes);
    free(id);
}

int epicsRingBytesPut(epicsRingBytesId id, const char *bytes, int count)
{
    Ring *ring = id;
    pthread_mutex_lock(&ring->mutex);
    count = (size_t)count <= ring->capacity - ring->used ? count : 0;
    push(ring, bytes, count);
    pthread_mutex_unlock(&ring->mutex);
    return count;
}

int epicsRingBytesGet(epicsRingBytesId id, char *bytes, int most)
{
    Ring *ring = id;
    pthread_mutex_lock(&ring->mutex);
    int count = most < 0 ? 0 : (size_t)most < ring->used ? most : (int)ring->used;
    pull(ring, bytes, count);
    pthread_mutex_unlock(&ring->mutex);
    return count;
}

int epicsRingBytesUsedBytes(epicsRingBytesId id)
{
    Ring *ring = id;
    pthread_mutex_lock(&ring->mutex);
    int used = (int)ring->used;
    pthread_mutex_unlock(&ring->mutex);
    return used;
}

void epicsRingBytesFlush(epicsRingBytesId ring) { epicsRingBytesGet(ring, NULL, INT_MAX); }
int epicsRingBytesSize(epicsRingBytesId ring) { return (int)((Ring *)ring)->capacity; }
int epicsRingPointerPush(epicsRingPointerId ring, void *pointer)
{
    return !!epicsRingBytesPut(ring, (char *)&pointer, sizeof pointer);
}

void *epicsRingPointerPop(epicsRingPointerId ring)
{
    void *pointer = NULL;
    epicsRingBytesGet(ring, (char *)&pointer, sizeof pointer);
    return pointer;
}

struct epicsMessageQueueOSD {
    Ring ring;
    pthread_cond_t changed;
    unsigned capacity, longest, count;
};

epicsMessageQueueId epicsMessageQueueCreate(unsigned capacity, unsigned longest)
{
    epicsMessageQueueId queue = mallocMustSucceed(sizeof *queue, "epicsMessageQueueCreate");
    initCondition(&queue->changed);
    queue->capacity = capacity, queue->longest = longest;
    if (capacity > 0 && initRing(&queue->ring, capacity * (sizeof longest + longest)))
        return queue;
    free(queue);
    return NULL;
}

void epicsMessageQueueDestroy(epicsMessageQueueId queue) { epicsRingBytesDelete(queue); }

/* Locks the queue, once it holds any other number of messages than `unwanted`. Returns whether it came to that. */
static int lockUnless(epicsMessageQueueId queue, unsigned unwanted, double seconds)
{
    struct timespec end = deadline(seconds < 0 ? 1e30 : seconds);
    pthread_mutex_lock(&queue->ring.mutex);
    while (queue->count == unwanted && !pthread_cond_timedwait(&queue->changed, &queue->ring.mutex, &end)) {}
    if (queue->count != unwanted)
        return 1;
    pthread_mutex_unlock(&queue->ring.mutex);
    return 0;
}

static void unlockHaving(epicsMessageQueueId queue, unsigned count)
{
    queue->count = count;
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->ring.mutex);
}

int epicsMessageQueueSendWithTimeout(epicsMessageQueueId queue, const void *message, unsigned length, double seconds)
{
    if (length > queue->longest || !lockUnless(queue, queue->capacity, seconds))
        return -1;
    push(&queue->ring, &length, sizeof length);
    push(&queue->ring, message, length);
    unlockHaving(queue, queue->count + 1);
    return 0;
}

/* A message that does not fit is lost. */
int epicsMessageQueueReceiveWithTimeout(epicsMessageQueueId queue, void *message, unsigned size, double seconds)
{
    unsigned length;
    if (!lockUnless(queue, 0, seconds))
        return -1;
    pull(&queue->ring, &length, sizeof length);
    pull(&queue->ring, length <= size ? message : NULL, length);
    unlockHaving(queue, queue->count - 1);
    return length <= size ? (int)length : -1;
}

int epicsMessageQueuePending(epicsMessageQueueId queue)
{
    pthread_mutex_lock(&queue->ring.mutex);
    int count = (int)queue->count;
    pthread_mutex_unlock(&queue->ring.mutex);
    return count;
}
