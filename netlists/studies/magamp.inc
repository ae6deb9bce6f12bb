* Wayne's magnetic amplifier, with a control circuit of low resistance. That gives it a high gain
* and makes it slow: it takes hundreds of cycles to settle.

.param control=0.3

Vline    line 0    SIN(0 38 60)
Rload    line gate 200
Ra       gate a    15
Lgate_a  a 0       1000
Rb       gate b    15
Lgate_b  b 0       1000

Vcontrol dc 0      {control}
Rcontrol dc c0     20
Lchoke   c0 c1     20
Lctl_a   c1 c2     2000
Lctl_b   0 c2      2000

Ka       Lgate_a Lctl_a 1 iron
Kb       Lgate_b Lctl_b 1 iron
.model iron SATCORE(M=(0 10u, 8 10u, 12 2u, 20 100n, 60 20n))

.print tran I(Rload) I(Rcontrol) FLUX(Ka)
