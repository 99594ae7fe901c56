"""Molecules for the chemistry tests: unusual ones written here, and ordinary ones that come with RDKit."""

from functools import cache
from pathlib import Path

from rdkit import Chem, RDConfig, rdBase

ODD = r"""
C O N [H][H] [H+] [H-] [2H]O[2H] [2H]C([2H])([3H])O [1H]C [13CH4] [13CH3]C[14CH2]O [2000*]C *C [1*]C[2*] *c1ccccc1 [*+]C
[CH3] [CH2]C [CH2] [O][O] C[N]C C[O] [c]1ccccc1 CC1(C)CCCC(C)(C)N1[O] [C-]#[O+] [C] [N]=O [SiH2] [SiH4] [PH5] [SH4]
[Na] [Na+].[Cl-] [NaH] [Fe] [Fe+2] [Fe+3] [FeH2] [Cu+2].[O-]S([O-])(=O)=O [Pt](Cl)(Cl)(<-N)<-N N->[Fe] [Fe]->N N->N
[Fe]->[Fe] C[Fe]->[Fe] [Fe+]->[Fe]C C1CN->[Cu]<-N1 c1ccn(->[Zn])cc1 CN(C)(C)[Pd] [Mo]$[Mo] C~C C~N C1CC~1 [BH4-]
[H]/N=C(/C)O [H]N=C(C)O F/C=C/F F/C=C\Cl C/C=C/C=C\C C[C@H](N)C(=O)O C[C@@](F)(Cl)Br C[S@](=O)CC O[C@H]1CC[C@@H](C)CC1
C[C@H](O)[C@H](O)C C[C@H](O)[C@@H](O)C Cl[Pt@SP1](Cl)(N)N [NH4+] C[N+](C)(C)C CN(=O)=O CN=[N+]=[N-] [O-2] OCl(=O)(=O)=O
c1ccccc1 C1=CC=CC=C1O c1cc[nH]c1 c1c[nH]cn1 Cc1c[nH]cn1 c1ccoc1 c1cc[se]c1 c1cc[o+]cc1 c1cc[nH+]cc1 [cH-]1cccc1
O=c1cccc[nH]1 [O-][n+]1ccccc1 O=s1cccc1 b1ccccc1 c1ccc2ccccc2c1 c1ccc2cccc2cc1 c1ccc2c(c1)-c1ccccc1-2 c1ccccc1-c1ccccc1
Cn1cnc2c1c(=O)n(C)c(=O)n2C c1cc2ccc3cccc4ccc(c1)c2c34 c1cc2cc3ccc(cc4ccc(cc5ccc(cc1n2)[nH]5)n4)[nH]3 C1#Cc2ccccc2C=C1
c1ccccc#1 C1CC1 C1CC11CCC1 C1CC2CCC1CC2 C1C2CC3CC1CC(C2)C3 C12C3C4C1C5C2C3C45 C1CCCCCCCCCCC1 C1CC2CC12 C=C=C CC#N C#C
FS(F)(F)(F)(F)F FP(F)(F)(F)F F[Xe]F [He] [CH3:1][OH:200] CC.CC.O NCC(=O)O CS(=O)(=O)N OP(=O)(O)O ClC(Cl)Br [U+6] [Og]
""".split()  # noqa: SIM905


@cache
def ordinary(count):
    lines = (Path(RDConfig.RDDataDir) / "NCI" / "first_5K.smi").read_text().splitlines()
    with rdBase.BlockLogs():
        texts = [line.split()[0] for line in lines[:: len(lines) // count]]
        return [text for text in texts if Chem.MolFromSmiles(text) is not None]
