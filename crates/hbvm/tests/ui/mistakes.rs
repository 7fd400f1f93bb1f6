use hbvm::hamiltonian;

hamiltonian! { pub struct Spring; H = p^2/(2*m) + q^2/2 }
hamiltonian! { struct Slips; param a = 2 b; H = p^2 + sine(q) }
hamiltonian! { struct Tower; H = p^2 + 9^9^9^9*q }
hamiltonian! { struct Huge; coords q[1 to 10^15]; momenta p[1 to 10^15]; H = norm2(p) }

fn main() {
    // A use of a type with a mistake adds no error of its own.
    let _ = Spring::new();
    let _ = hamiltonian! { coords q[1 to 2]; momenta p[1 to 2]; H = q[3] };
    let _ = hamiltonian! {};
}
