# What install.sh and stack.sh share. They set `here` to this folder, and then source this file.

# The version of a Python package, from versions.txt.
locked() { sed -n "s/^$1==//p" "$here/versions.txt"; }

# The version of a conda package, from environment.yml. The Debian route builds the same PETSc and SLEPc.
declared() { sed -n "s/^  - $1=\([^=]*\).*/\1/p" "$here/../environment.yml"; }

checksum() { cksum | cut -d ' ' -f 1; }
