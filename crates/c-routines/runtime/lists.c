/* ellLib. */
#include "runtime.h"

/* The pointer that leads forward, or back, from a node. The list itself stands in for a missing one. */
static ELLNODE **forward(ELLLIST *list, ELLNODE *node) { return node ? &node->next : &ellFirst(list); }
static ELLNODE **backward(ELLLIST *list, ELLNODE *node) { return node ? &node->previous : &ellLast(list); }

void ellInsert(ELLLIST *list, ELLNODE *after, ELLNODE *node)
{
    *node = (ELLNODE){*forward(list, after), after};
    *forward(list, after) = *backward(list, node->next) = node;
    list->count++;
}

void ellAdd(ELLLIST *list, ELLNODE *node) { ellInsert(list, ellLast(list), node); }

void ellDelete(ELLLIST *list, ELLNODE *node)
{
    *forward(list, node->previous) = node->next;
    *backward(list, node->next) = node->previous;
    list->count--;
}

static ELLNODE *take(ELLLIST *list, ELLNODE *node)
{
    if (node)
        ellDelete(list, node);
    return node;
}

ELLNODE *ellGet(ELLLIST *list) { return take(list, ellFirst(list)); }
ELLNODE *ellPop(ELLLIST *list) { return take(list, ellLast(list)); }

void ellExtract(ELLLIST *from, ELLNODE *first, ELLNODE *last, ELLLIST *to)
{
    for (ELLNODE *end = last ? last->next : NULL, *next; first != end; first = next) {
        next = first->next;
        ellAdd(to, take(from, first));
    }
}

void ellConcat(ELLLIST *to, ELLLIST *from) { ellExtract(from, ellFirst(from), ellLast(from), to); }

ELLNODE *ellNStep(ELLNODE *node, int steps)
{
    for (; node && steps; steps += steps > 0 ? -1 : 1)
        node = steps > 0 ? node->next : node->previous;
    return node;
}

/* Nodes are counted from 1. */
ELLNODE *ellNth(ELLLIST *list, int number) { return number > 0 ? ellNStep(ellFirst(list), number - 1) : NULL; }

int ellFind(ELLLIST *list, ELLNODE *wanted)
{
    int number = 1;
    for (ELLNODE *node = ellFirst(list); node; node = node->next, number++)
        if (node == wanted)
            return number;
    return -1;
}

void ellSortStable(ELLLIST *list, pListCmp compare)
{
    ELLLIST front = ELLLIST_INIT, back = ELLLIST_INIT;
    if (list->count < 2)
        return;
    while (front.count < list->count)
        ellAdd(&front, ellGet(list));
    ellConcat(&back, list);
    ellSortStable(&front, compare);
    ellSortStable(&back, compare);
    while (front.count && back.count)
        ellAdd(list, ellGet(compare(ellFirst(&front), ellFirst(&back)) <= 0 ? &front : &back));
    ellConcat(list, front.count ? &front : &back);
}

void ellFree2(ELLLIST *list, FREEFUNC release)
{
    while (list->count)
        release(ellGet(list));
}
