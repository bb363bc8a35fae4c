# One IOC: kubectl apply --filename docker/kubernetes.yaml
# Clients in the cluster need EPICS_CA_NAME_SERVERS=tank:5064.

apiVersion: v1
kind: ConfigMap
metadata:
  name: tank
data:
  tank.db: |
    record(ao, "tank:setpoint") {
        field(VAL,  "50")
        field(PINI, "YES")
        field(EGU,  "%")
        field(DRVH, "100")
        info(autosaveFields, "VAL")
    }
    record(calc, "tank:level") {
        field(SCAN, "1 second")
        field(INPA, "tank:setpoint")
        field(CALC, "VAL+(A-VAL)/10")
        field(EGU,  "%")
    }
---
apiVersion: v1
kind: Service
metadata:
  name: tank
spec:
  selector:
    app: tank
  ports:
    - {name: ca, port: 5064}
    - {name: http, port: 8080}
---
# A StatefulSet never runs two copies at once, which would serve the same names twice.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tank
spec:
  replicas: 1
  serviceName: tank
  selector:
    matchLabels:
      app: tank
  template:
    metadata:
      labels:
        app: tank
    spec:
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
      containers:
        - name: ioc
          image: oxioc
          imagePullPolicy: IfNotPresent
          args: [-S, --watch, --http, "0.0.0.0:8080", --state-dir, /var/lib/oxioc, --log-format, json, -d, tank.db]
          ports:
            - {name: ca, containerPort: 5064}
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: databases, mountPath: /ioc, readOnly: true}
            - {name: settings, mountPath: /var/lib/oxioc}
      volumes:
        - name: databases
          configMap: {name: tank}
  volumeClaimTemplates:
    - metadata:
        name: settings
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 100Mi}
