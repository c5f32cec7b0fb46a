"""Made-up registers, in the agencies' layouts."""

GERMAN = """id\tisil\tsigel\tname
x\tDE-Zzq7\tZzq 7\t"Alte" Stadtbücherei Zzq
x\tDE-9998-41\t9998/4a\tInstitut
x\tDE-9997\t9997\tArchiv
x\tDE-9996\tZzq 1\tEins
x\tDE-9995\tZzq 1\tZwei
x\tUS-zzq\t\tA stray
"""
