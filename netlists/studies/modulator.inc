* A 28-cell PFN and a thyratron into a 5 ohm load, for the studies in this folder.
* The values are ours, chosen to resemble published hardware.

.param volts=54k ohms=5 load=5 length=5.3u

* Each coil's inductance, as a share of its nominal value.
.param t1=1 t2=1 t3=1 t4=1 t5=1 t6=1 t7=1
.param t8=1 t9=1 t10=1 t11=1 t12=1 t13=1 t14=1
.param t15=1 t16=1 t17=1 t18=1 t19=1 t20=1 t21=1
.param t22=1 t23=1 t24=1 t25=1 t26=1 t27=1 t28=1

X1  anode n1   cell trim={t1}
X2  n1    n2   cell trim={t2}
X3  n2    n3   cell trim={t3}
X4  n3    n4   cell trim={t4}
X5  n4    n5   cell trim={t5}
X6  n5    n6   cell trim={t6}
X7  n6    n7   cell trim={t7}
X8  n7    n8   cell trim={t8}
X9  n8    n9   cell trim={t9}
X10 n9    n10  cell trim={t10}
X11 n10   n11  cell trim={t11}
X12 n11   n12  cell trim={t12}
X13 n12   n13  cell trim={t13}
X14 n13   n14  cell trim={t14}
X15 n14   n15  cell trim={t15}
X16 n15   n16  cell trim={t16}
X17 n16   n17  cell trim={t17}
X18 n17   n18  cell trim={t18}
X19 n18   n19  cell trim={t19}
X20 n19   n20  cell trim={t20}
X21 n20   n21  cell trim={t21}
X22 n21   n22  cell trim={t22}
X23 n22   n23  cell trim={t23}
X24 n23   n24  cell trim={t24}
X25 n24   n25  cell trim={t25}
X26 n25   n26  cell trim={t26}
X27 n26   n27  cell trim={t27}
X28 n27   n28  cell trim={t28}

Stube anode out grid 0 cx1171 IC={volts}
Vgrid grid 0 PULSE(0 1 100n 2n)
Rload out 0 {load}

.subckt cell in out trim=1
.param delay={length / 2 / 28}
Rcoil in a 1.5m
Lcoil a out {trim * delay * ohms}
Rdamp in out {40 * ohms}
Rser  out top 10m
Ccell top 0 film {delay / ohms} IC={volts}
.ends

.model cx1171 THYRATRON(GAPS=3 TC=7n DELAY=25n)
* Each capacitor is within 2 % of its batch, and the batch within 1 % of nominal.
.model film CAP(C=1 DEV=2% LOT=1%)

.tran 5n 7u UIC
.print tran V(out)
