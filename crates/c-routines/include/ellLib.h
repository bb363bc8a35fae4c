/* Doubly linked lists, whose nodes lie at the start of the user's structs. */
#ifndef OXIOC_ELL_LIB_H
#define OXIOC_ELL_LIB_H

#include "oxiocTypes.h"

OXIOC_BEGIN

typedef struct ELLNODE {
    struct ELLNODE *next, *previous;
} ELLNODE;

/* Its node leads to the first and the last. */
typedef struct ELLLIST {
    ELLNODE node;
    int count;
} ELLLIST;

typedef void (*FREEFUNC)(void *);
typedef int (*pListCmp)(const ELLNODE *, const ELLNODE *);

#define ELLNODE_INIT {NULL, NULL}
#define ELLLIST_INIT {ELLNODE_INIT, 0}
#define ellInit(list) { ellFirst(list) = ellLast(list) = NULL, ellCount(list) = 0; }
#define ellCount(list) ((list)->count)
#define ellFirst(list) ((list)->node.next)
#define ellLast(list) ((list)->node.previous)
#define ellNext(node) ((node)->next)
#define ellPrevious(node) ((node)->previous)
#define ellFree(list) ellFree2(list, free)

void ellAdd(ELLLIST *list, ELLNODE *node);
void ellInsert(ELLLIST *list, ELLNODE *after, ELLNODE *node);
void ellDelete(ELLLIST *list, ELLNODE *node);
void ellConcat(ELLLIST *to, ELLLIST *from);
void ellExtract(ELLLIST *from, ELLNODE *first, ELLNODE *last, ELLLIST *to);
ELLNODE *ellGet(ELLLIST *list);
ELLNODE *ellPop(ELLLIST *list);
ELLNODE *ellNth(ELLLIST *list, int number);
ELLNODE *ellNStep(ELLNODE *node, int steps);
int ellFind(ELLLIST *list, ELLNODE *node);
void ellSortStable(ELLLIST *list, pListCmp compare);
void ellFree2(ELLLIST *list, FREEFUNC release);

OXIOC_END
#endif
