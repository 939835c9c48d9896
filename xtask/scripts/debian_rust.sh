#!/bin/sh
# Unpacks Debian's Rust compiler and the standard library's sources into a folder. Installing them
# would displace rustup. FOLDER/rustc then runs that compiler.
set -eu
folder=$1
rm -rf "$folder"
mkdir -p "$folder"
cd "$folder"
needs() {
    apt-cache depends "$1" | sed -n "s/^ *Depends: \($2.*\)/\1/p"
}
runtime=$(needs libstd-rust-web-dev libstd-rust-web-)
llvm=$(needs "$runtime" libllvm)
apt-get -qq -o APT::Sandbox::User="$(id -un)" download \
    rustc-web rust-web-src libstd-rust-web-dev "$runtime" "$llvm" $(needs "$llvm" libz3)
for package in *.deb; do
    dpkg-deb --extract "$package" root
    rm "$package"
done

cat >draft <<SCRIPT
#!/bin/sh
export LD_LIBRARY_PATH="$folder/root/usr/lib/x86_64-linux-gnu\${LD_LIBRARY_PATH:+:\$LD_LIBRARY_PATH}"
exec "$folder/root/usr/bin/rustc" --sysroot "$folder/root/usr" "\$@"
SCRIPT
chmod +x draft

# Programs for MinGW are linked with two objects that cargo does not build.
objects=root/usr/lib/rustlib/x86_64-pc-windows-gnu/lib
mkdir -p $objects
for name in rsbegin rsend; do
    RUSTC_BOOTSTRAP=1 ./draft --target x86_64-pc-windows-gnu --emit=obj -o $objects/$name.o \
        root/usr/lib/rustlib/src/rust/library/rtstartup/$name.rs
done
mv draft rustc
