/* The VME bus. There is none here, as in Base on Linux, so each of these logs that and fails. */
#ifndef OXIOC_DEV_LIB_H
#define OXIOC_DEV_LIB_H

#include "dbDefs.h"

OXIOC_BEGIN

enum {
    S_dev_success, S_dev_vectorInUse = M_devLib | 1, S_dev_vecInstlFail, S_dev_uknIntType, S_dev_vectorNotInUse,
    S_dev_badA16, S_dev_badA24, S_dev_badA32, S_dev_uknAddrType, S_dev_addressOverlap, S_dev_identifyOverlap,
    S_dev_addrMapFail, S_dev_intDisconnect, S_dev_internal, S_dev_intEnFail, S_dev_intDissFail, S_dev_noMemory,
    S_dev_addressNotFound, S_dev_noDevice, S_dev_wrongDevice, S_dev_badSignalNumber, S_dev_badSignalCount,
    S_dev_badRequest, S_dev_highValue, S_dev_lowValue, S_dev_multDevice, S_dev_badSelfTest, S_dev_badInit,
    S_dev_hdwLimit, S_dev_deviceDoesNotFit, S_dev_deviceTMO, S_dev_badFunction, S_dev_badVector, S_dev_badArgument,
    S_dev_badISA, S_dev_badCRCSR
};

typedef enum { atVMEA16, atVMEA24, atVMEA32, atISA, atVMECSR, atLast } epicsAddressType;
typedef enum { intVME, intVXI, intISA } epicsInterruptType;

#define devCreateMask(bits) ((1 << (bits)) - 1)

long oxiocNoBus(const char *function, ...);
#define devBusToLocalAddr(...) oxiocNoBus("devBusToLocalAddr", __VA_ARGS__)
#define devRegisterAddress(...) oxiocNoBus("devRegisterAddress", __VA_ARGS__)
#define devUnregisterAddress(...) oxiocNoBus("devUnregisterAddress", __VA_ARGS__)
#define devReadProbe(...) oxiocNoBus("devReadProbe", __VA_ARGS__)
#define devWriteProbe(...) oxiocNoBus("devWriteProbe", __VA_ARGS__)
#define devConnectInterrupt(...) oxiocNoBus("devConnectInterrupt", __VA_ARGS__)
#define devConnectInterruptVME(...) oxiocNoBus("devConnectInterruptVME", __VA_ARGS__)
#define devDisconnectInterrupt(...) oxiocNoBus("devDisconnectInterrupt", __VA_ARGS__)
#define devDisconnectInterruptVME(...) oxiocNoBus("devDisconnectInterruptVME", __VA_ARGS__)
#define devEnableInterruptLevel(...) oxiocNoBus("devEnableInterruptLevel", __VA_ARGS__)
#define devEnableInterruptLevelVME(...) oxiocNoBus("devEnableInterruptLevelVME", __VA_ARGS__)
#define devDisableInterruptLevel(...) oxiocNoBus("devDisableInterruptLevel", __VA_ARGS__)
#define devDisableInterruptLevelVME(...) oxiocNoBus("devDisableInterruptLevelVME", __VA_ARGS__)

OXIOC_END
#endif
