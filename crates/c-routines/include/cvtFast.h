/* Numbers as text. Each returns the length. */
#ifndef OXIOC_CVT_FAST_H
#define OXIOC_CVT_FAST_H

#include "oxiocText.h"

OXIOC_BEGIN

int cvtDoubleToString(double number, char *text, epicsUInt16 precision);
#define cvtFloatToString(number, text, precision) cvtDoubleToString((float)(number), text, precision)
#define cvtDoubleToExpString(number, text, precision) sprintf(text, "%.*e", (int)(precision), (double)(number))
#define cvtFloatToExpString cvtDoubleToExpString
#define cvtInt64ToString(number, text) sprintf(text, "%lld", (epicsInt64)(number))
#define cvtUInt64ToString(number, text) sprintf(text, "%llu", (epicsUInt64)(number))
#define cvtInt32ToString(number, text) cvtInt64ToString((epicsInt32)(number), text)
#define cvtUInt32ToString(number, text) cvtInt64ToString((epicsUInt32)(number), text)
#define cvtUInt32ToHexString(number, text) sprintf(text, "0x%x", (epicsUInt32)(number))
#define cvtCharToString cvtInt32ToString
#define cvtShortToString cvtInt32ToString
#define cvtLongToString cvtInt32ToString
#define cvtUcharToString cvtUInt32ToString
#define cvtUshortToString cvtUInt32ToString
#define cvtUlongToString cvtUInt32ToString
#define cvtULongToHexString cvtUInt32ToHexString

OXIOC_END
#endif
