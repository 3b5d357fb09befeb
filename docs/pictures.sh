#!/usr/bin/env bash
# Draws the pictures of the README and the guide from the phantom. It needs `osculate` on the PATH, and ImageMagick.
set -euo pipefail
assets=$(realpath "$(dirname "$0")/../assets")
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$work"

run() { osculate --quiet "$@"; }

# row NAME CAPTION...: sets the pictures 1.png, 2.png and so on side by side.
row() {
    local name=$1 panels=() index=0
    shift
    for caption in "$@"; do panels+=(-label "$caption" "$((++index)).png"); done
    montage -font DejaVu-Sans -pointsize 15 -background '#202020' -fill white "${panels[@]}" -tile x1 -geometry +3+3 row.png
    convert row.png -colorspace Gray -depth 8 -strip "$assets/$name.png"
}

run demo --out . >/dev/null
for name in upscale oblique halo; do convert "$name.png" -strip "$assets/$name.png"; done

run slice phantom.nii.gz axial.nii --plane axial --point 0,4,13 --size 384,448 --spacing 0.5
run resample axial.nii 1.nii --scale 0.0625 --no-antialias
run resample axial.nii 2.nii --scale 0.0625
for index in 1 2; do run resample "$index.nii" "$index.png" --scale 12 --method nearest; done
row shrink --no-antialias default

run slice phantom.nii.gz coarse.png --plane axial --point 0,-58,-22 --size 44,40 --spacing 2.5 --window 0,600
convert coarse.png -posterize 4 +dither -colorspace Gray -depth 8 labels.png
run resample labels.png 1.png --scale 8 --method nearest
run resample labels.png 2.png --scale 8 --method label
row labels nearest label

view=(--plane coronal --point 0,-4,0 --size 300,320 --spacing 0.6)
run slice phantom.nii.gz 1.png "${view[@]}"
run slice phantom.nii.gz 2.png "${view[@]}" --slab 64
run slice phantom.nii.gz 3.png "${view[@]}" --slab 64 --combine max --window 200,400
row slabs plane "--slab 64" "--slab 64 --combine max"

printf '%s\n' -60,30,-22 -56,-30,-22 -32,-74,-22 0,-80,-22 32,-74,-22 56,-30,-22 60,30,-22 >arch.csv
run slice phantom.nii.gz 1.png --path arch.csv --size 760,240 --spacing 0.4
row curve "--path arch.csv"
