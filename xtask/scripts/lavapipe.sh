#!/bin/sh
# Unpacks Mesa's software Vulkan driver, and the libraries that this system lacks for it, into a
# folder. It needs apt, but no privileges, and installs nothing.
set -eu
folder=$1
mkdir -p "$folder/apt/lists/partial" "$folder/apt/archives/partial" "$folder/lib"
get() {
    apt-get -qq -o Debug::NoLocking=1 -o APT::Sandbox::User="$(id -un)" \
        -o Dir::State::Lists="$folder/apt/lists" -o Dir::Cache="$folder/apt" "$@"
}
get update
get install --download-only --reinstall --no-install-recommends --yes mesa-vulkan-drivers libvulkan1
for package in "$folder"/apt/archives/*.deb; do
    dpkg-deb --extract "$package" "$folder/root"
done
rm -r "$folder/apt"
find "$folder/root" -name '*.so*' -exec ln -sf {} "$folder/lib" \;
sed 's|"/[^"]*/libvulkan_lvp.so"|"libvulkan_lvp.so"|' "$folder"/root/usr/share/vulkan/icd.d/lvp_icd*.json >"$folder/draft"
mv "$folder/draft" "$folder/driver.json"
