// Points over the coordinates `F`. Every call is inlined, so a kernel should add in one place only.

// Never infinity.
struct Affine {
    x: F,
    y: F,
}

// The point (x / zz, y / zzz), where zz³ = zzz². It is infinity if zz is zero.
struct Point {
    x: F,
    y: F,
    zz: F,
    zzz: F,
}

// `a` plus the point that differs from it by `run` and `rise`, over the same denominators.
// A tangent takes the same steps as a chord, from another run and rise.
fn add_differences(a: Point, chord_run: F, chord_rise: F) -> Point {
    var run = chord_run;
    var rise = chord_rise;
    let is_tangent = f_is_zero(run) && f_is_zero(rise);
    if is_tangent {
        let xx = f_square(a.x);
        run = f_add(a.y, a.y);
        rise = f_add(f_add(xx, xx), xx);
    }
    // Opposite points leave the run zero, and so zz.
    let run2 = f_square(run);
    let run3 = f_mul(run, run2);
    let x_run2 = f_mul(a.x, run2);
    var x = f_sub(f_square(rise), f_add(x_run2, x_run2));
    if !is_tangent {
        x = f_sub(x, run3);
    }
    let y = f_sub(f_mul(rise, f_sub(x_run2, x)), f_mul(a.y, run3));
    return Point(x, y, f_mul(a.zz, run2), f_mul(a.zzz, run3));
}

// Eight products and two squares.
fn add_affine(a: Point, b: Affine) -> Point {
    if f_is_zero(a.zz) {
        return Point(b.x, b.y, F_ONE, F_ONE);
    }
    return add_differences(a, f_sub(f_mul(b.x, a.zz), a.x), f_sub(f_mul(b.y, a.zzz), a.y));
}

// Twelve products and two squares.
fn add_points(a: Point, b: Point) -> Point {
    if f_is_zero(a.zz) {
        return b;
    }
    if f_is_zero(b.zz) {
        return a;
    }
    let scaled = Point(f_mul(a.x, b.zz), f_mul(a.y, b.zzz), f_mul(a.zz, b.zz), f_mul(a.zzz, b.zzz));
    return add_differences(scaled, f_sub(f_mul(b.x, a.zz), scaled.x), f_sub(f_mul(b.y, a.zzz), scaled.y));
}
