// Points over the coordinates `F`. Every call is inlined, so a kernel should add in one place only.
//
// A coordinate is its value times R, and is below 2.8p in each of its parts. Nothing is reduced
// further, so only `f_is_zero` can tell whether one is zero.

// Never infinity. Its coordinates are below p.
struct Affine {
    x: Stored,
    y: Stored,
}

// The point (x / zz, y / zzz), where zz³ = zzz².
struct Point {
    x: F,
    y: F,
    zz: F,
    zzz: F,
    is_finite: bool,
}

// All zero for infinity.
struct StoredPoint {
    x: Stored,
    y: Stored,
    zz: Stored,
    zzz: Stored,
}

fn load_point(a: StoredPoint) -> Point {
    return Point(f_load(a.x), f_load(a.y), f_load(a.zz), f_load(a.zzz), !stored_is_zero(a.zz));
}

fn store_point(a: Point) -> StoredPoint {
    if !a.is_finite {
        return StoredPoint();
    }
    return StoredPoint(f_store(a.x), f_store(a.y), f_store(a.zz), f_store(a.zzz));
}

// `a` plus the point that differs from it by `run` and `rise`, over the same denominators.
// A tangent takes the same steps as a chord, from another run and rise.
fn add_differences(a: Point, chord_run: F, chord_rise: F) -> Point {
    var run = chord_run;
    var rise = chord_rise;
    var is_tangent = false;
    var is_finite = true;
    if f_may_be_zero(run) {
        is_tangent = f_is_zero(run);
        if is_tangent {
            // Opposite points come this way too, and only the flag counts for them.
            is_finite = f_is_zero(rise);
            // Both have the wrong sign, which leaves the slope as it is.
            let xx = f_square(a.x);
            rise = f_minus_sum(xx, xx, xx);
            run = f_minus_sum(a.y, a.y, F());
        }
    }
    let run2 = f_square(run);
    let run3 = f_mul(run, run2);
    let zz = f_mul(a.zz, run2);
    let x_run2 = f_mul(a.x, run2);
    let zzz = f_mul(a.zzz, run3);
    let x = f_square_minus(rise, x_run2, f_select(run3, F(), is_tangent));
    let y = f_cross(rise, f_sub(x_run2, x), a.y, run3);
    return Point(x, y, zz, zzz, is_finite);
}

// Eight products and two squares.
fn add_affine(a: Point, b: Affine) -> Point {
    if !a.is_finite {
        return Point(f_load(b.x), f_load(b.y), f_load(STORED_ONE), f_load(STORED_ONE), true);
    }
    let run = f_mul_minus(f_load(b.x), a.zz, a.x);
    return add_differences(a, run, f_mul_minus(f_load(b.y), a.zzz, a.y));
}

// Twelve products and two squares.
fn add_points(a: Point, b: Point) -> Point {
    if !a.is_finite {
        return b;
    }
    if !b.is_finite {
        return a;
    }
    let x = f_mul(a.x, b.zz);
    let run = f_mul_minus(b.x, a.zz, x);
    let zz = f_mul(a.zz, b.zz);
    let y = f_mul(a.y, b.zzz);
    let rise = f_mul_minus(b.y, a.zzz, y);
    return add_differences(Point(x, y, zz, f_mul(a.zzz, b.zzz), true), run, rise);
}
