# A water bath on the network. `./run` starts a simulated one, and this script.

drvAsynIPPortConfigure("bath", "127.0.0.1:$(BATH_PORT=9998)")
asynWaitConnect("bath", 10)

dbLoadRecords("bath.db", "P=bath:,PORT=bath")
iocInit
