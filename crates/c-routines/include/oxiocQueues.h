/* Queues between threads: of messages, which can be waited for, and of bytes or pointers, which cannot. */
#ifndef OXIOC_QUEUES_H
#define OXIOC_QUEUES_H

#include "oxiocThreads.h"

OXIOC_BEGIN

/* Sending returns 0, receiving the length, and either -1 if it fails. */
typedef struct epicsMessageQueueOSD *epicsMessageQueueId;
epicsMessageQueueId epicsMessageQueueCreate(unsigned capacity, unsigned longest);
void epicsMessageQueueDestroy(epicsMessageQueueId queue);
int epicsMessageQueueSendWithTimeout(epicsMessageQueueId queue, const void *message, unsigned length, double seconds);
int epicsMessageQueueReceiveWithTimeout(epicsMessageQueueId queue, void *message, unsigned size, double seconds);
int epicsMessageQueuePending(epicsMessageQueueId queue);
#define epicsMessageQueueSend(queue, message, length) epicsMessageQueueSendWithTimeout(queue, message, length, 1e30)
#define epicsMessageQueueTrySend(queue, message, length) epicsMessageQueueSendWithTimeout(queue, message, length, 0)
#define epicsMessageQueueReceive(queue, message, size) epicsMessageQueueReceiveWithTimeout(queue, message, size, 1e30)
#define epicsMessageQueueTryReceive(queue, message, size) epicsMessageQueueReceiveWithTimeout(queue, message, size, 0)

/* A put takes all the bytes or none. */
typedef void *epicsRingBytesId;
epicsRingBytesId epicsRingBytesCreate(int capacity);
void epicsRingBytesDelete(epicsRingBytesId ring);
int epicsRingBytesPut(epicsRingBytesId ring, const char *bytes, int count);
int epicsRingBytesGet(epicsRingBytesId ring, char *bytes, int most);
void epicsRingBytesFlush(epicsRingBytesId ring);
int epicsRingBytesSize(epicsRingBytesId ring);
int epicsRingBytesUsedBytes(epicsRingBytesId ring);
#define epicsRingBytesLockedCreate epicsRingBytesCreate
#define epicsRingBytesFreeBytes(ring) (epicsRingBytesSize(ring) - epicsRingBytesUsedBytes(ring))
#define epicsRingBytesIsEmpty(ring) (epicsRingBytesUsedBytes(ring) == 0)
#define epicsRingBytesIsFull(ring) (epicsRingBytesFreeBytes(ring) == 0)

typedef void *epicsRingPointerId;
int epicsRingPointerPush(epicsRingPointerId ring, void *pointer);
void *epicsRingPointerPop(epicsRingPointerId ring);
#define epicsRingPointerCreate(capacity) epicsRingBytesCreate((capacity) * (int)sizeof(void *))
#define epicsRingPointerLockedCreate epicsRingPointerCreate
#define epicsRingPointerDelete epicsRingBytesDelete
#define epicsRingPointerFlush epicsRingBytesFlush
#define epicsRingPointerGetSize(ring) (epicsRingBytesSize(ring) / (int)sizeof(void *))
#define epicsRingPointerGetUsed(ring) (epicsRingBytesUsedBytes(ring) / (int)sizeof(void *))
#define epicsRingPointerGetFree(ring) (epicsRingBytesFreeBytes(ring) / (int)sizeof(void *))
#define epicsRingPointerIsEmpty epicsRingBytesIsEmpty
#define epicsRingPointerIsFull epicsRingBytesIsFull

OXIOC_END

#ifdef __cplusplus
extern "C++" {
class epicsMessageQueue : oxiocUnique {
    epicsMessageQueueId id;

public:
    epicsMessageQueue(unsigned capacity, unsigned longest) : id(epicsMessageQueueCreate(capacity, longest))
    {
        if (!id)
            throw std::bad_alloc();
    }
    ~epicsMessageQueue() { epicsMessageQueueDestroy(id); }
    int send(void *message, unsigned length, double seconds = 1e30)
    {
        return epicsMessageQueueSendWithTimeout(id, message, length, seconds);
    }
    int receive(void *message, unsigned size, double seconds = 1e30)
    {
        return epicsMessageQueueReceiveWithTimeout(id, message, size, seconds);
    }
    int trySend(void *message, unsigned length) { return send(message, length, 0); }
    int tryReceive(void *message, unsigned size) { return receive(message, size, 0); }
    unsigned pending() { return epicsMessageQueuePending(id); }
};
}
#endif
#endif
