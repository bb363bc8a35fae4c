/* Registers, atomic operations, and the locks that drivers take against interrupts. */
#ifndef OXIOC_HARDWARE_H
#define OXIOC_HARDWARE_H

#include "oxiocErrors.h"
#include "oxiocThreads.h"

OXIOC_BEGIN

/* Registers, in the processor's order of bytes or in a stated one */

#define bswap16(word) __builtin_bswap16(word)
#define bswap32(word) __builtin_bswap32(word)
#define OXIOC_REGISTER(read, write, bits, order) \
    OXIOC_INLINE epicsUInt##bits read(volatile void *at) \
    { \
        epicsUInt##bits word = *(volatile epicsUInt##bits *)at; \
        return order == EPICS_BYTE_ORDER ? word : (epicsUInt##bits)(bswap32(word) >> (32 - bits)); \
    } \
    OXIOC_INLINE void write(volatile void *at, epicsUInt##bits word) { *(volatile epicsUInt##bits *)at = read(&word); }
OXIOC_REGISTER(ioread8, iowrite8, 8, EPICS_BYTE_ORDER)
OXIOC_REGISTER(nat_ioread16, nat_iowrite16, 16, EPICS_BYTE_ORDER)
OXIOC_REGISTER(nat_ioread32, nat_iowrite32, 32, EPICS_BYTE_ORDER)
OXIOC_REGISTER(be_ioread16, be_iowrite16, 16, EPICS_ENDIAN_BIG)
OXIOC_REGISTER(be_ioread32, be_iowrite32, 32, EPICS_ENDIAN_BIG)
OXIOC_REGISTER(le_ioread16, le_iowrite16, 16, EPICS_ENDIAN_LITTLE)
OXIOC_REGISTER(le_ioread32, le_iowrite32, 32, EPICS_ENDIAN_LITTLE)
#define rbarr __sync_synchronize
#define wbarr __sync_synchronize
#define rwbarr __sync_synchronize

/* Atomic operations. Arithmetic returns the new value, and a swap the old. */

typedef void *EpicsAtomicPtrT;
#define OXIOC_ATOMIC(Name, type) \
    OXIOC_INLINE type epicsAtomicGet##Name(const type *at) { return __atomic_load_n(at, __ATOMIC_SEQ_CST); } \
    OXIOC_INLINE void epicsAtomicSet##Name(type *at, type value) { __atomic_store_n(at, value, __ATOMIC_SEQ_CST); } \
    OXIOC_INLINE type epicsAtomicCmpAndSwap##Name(type *at, type old, type value) \
    { \
        return __sync_val_compare_and_swap(at, old, value); \
    }
OXIOC_ATOMIC(IntT, int)
OXIOC_ATOMIC(SizeT, size_t)
OXIOC_ATOMIC(PtrT, EpicsAtomicPtrT)
#define epicsAtomicAddIntT __sync_add_and_fetch
#define epicsAtomicAddSizeT __sync_add_and_fetch
#define epicsAtomicSubSizeT __sync_sub_and_fetch
#define epicsAtomicIncrIntT(at) __sync_add_and_fetch(at, 1)
#define epicsAtomicDecrIntT(at) __sync_sub_and_fetch(at, 1)
#define epicsAtomicIncrSizeT epicsAtomicIncrIntT
#define epicsAtomicDecrSizeT epicsAtomicDecrIntT
#define epicsAtomicReadMemoryBarrier __sync_synchronize
#define epicsAtomicWriteMemoryBarrier __sync_synchronize

/* Interrupts arrive on threads, so these are mutexes. */

typedef epicsMutexId epicsSpinId;
#define epicsSpinCreate epicsMutexCreate
#define epicsSpinMustCreate epicsMutexCreate
#define epicsSpinDestroy epicsMutexDestroy
#define epicsSpinLock epicsMutexLock
#define epicsSpinTryLock epicsMutexTryLock
#define epicsSpinUnlock epicsMutexUnlock

int epicsInterruptLock(void);
void epicsInterruptUnlock(int key);
#define epicsInterruptIsInterruptContext() 0
#define epicsInterruptContextMessage errlogMessage

OXIOC_END
#endif
