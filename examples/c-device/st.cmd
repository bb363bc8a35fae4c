# A driver and its device support in C, loaded at start-up. In this folder:
#
#   oxioc headers include
#   cc -shared -fPIC -I include -o counter.so counter.c
#   oxioc st.cmd
#
#   camonitor beam:pulses0 beam:pulses2

dlload("./counter.so")
dbLoadDatabase("counter.dbd")
registerAllRecordDeviceDrivers

counterConfigure(0.1)

dbLoadRecords("counter.db", "P=beam:,N=0")
dbLoadRecords("counter.db", "P=beam:,N=2")
iocInit
dbior
