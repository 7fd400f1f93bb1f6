//! A model behind `&`, `Box` or `Arc` is the model itself.

use hbvm::nalgebra::DMatrix;
use hbvm::{Error, Hamiltonian, Integrator, Summary, hamiltonian};
use std::sync::Arc;

hamiltonian! {
    struct Ball;
    param g = 2
    H = p^2/2 + g*q
    observe height = q
    event floor = q falling then p = -p
    init q = 1
    run until = 4
}

fn summary(model: &impl Hamiltonian) -> Summary {
    Integrator::new(model).unwrap().run().unwrap()
}

fn with_tangents(model: &impl Hamiltonian) -> Result<Summary, Error> {
    Integrator::variational(model).vary("g").build()?.run()
}

#[test]
fn a_pointer_has_the_events_and_the_tangents_of_its_model() {
    let expected = with_tangents(&Ball::new()).unwrap();
    assert!(expected.events[0].count == 2 && expected.variation.is_some());
    let ball = Ball::new();
    for summary in [with_tangents(&&ball), with_tangents(&Box::new(ball.clone())), with_tangents(&Arc::new(&ball))] {
        assert_eq!(summary.unwrap(), expected);
    }
}

#[test]
fn a_trait_object_has_the_events_of_its_model_and_refuses_its_tangents() {
    let ball = Ball::new();
    let borrowed: &dyn Hamiltonian = &ball;
    let boxed: Box<dyn Hamiltonian> = Box::new(ball.clone());
    let shared: Arc<dyn Hamiltonian + Send + Sync> = Arc::new(ball.clone());
    for through_pointer in [summary(&borrowed), summary(&boxed), summary(&shared)] {
        assert_eq!(through_pointer, summary(&ball));
    }
    for refusal in [with_tangents(&borrowed), with_tangents(&boxed), with_tangents(&Box::new(shared))] {
        assert!(refusal.unwrap_err().to_string().contains("`dyn Hamiltonian`"));
    }
}

/// No method gives what its default would. It is no system that could be run.
struct Marked;

impl Hamiltonian for Marked {
    fn dimension(&self) -> usize {
        1
    }
    fn energy(&self, t: f64, y: &[f64]) -> f64 {
        t + y[0]
    }
    fn gradient(&self, t: f64, y: &[f64], gradient: &mut [f64]) {
        gradient[0] = t - y[0];
    }
    fn jacobian(&self, t: f64, y: &[f64]) -> DMatrix<f64> {
        DMatrix::from_element(1, 1, t * y[0])
    }
    fn degree(&self) -> Option<u32> {
        Some(7)
    }
    fn depends_on_time(&self) -> bool {
        true
    }
    fn structure(&self) -> Option<DMatrix<f64>> {
        Some(DMatrix::from_element(1, 1, 8.0))
    }
    fn is_poisson(&self) -> bool {
        true
    }
    fn structure_at(&self, t: f64, y: &[f64]) -> Option<DMatrix<f64>> {
        Some(DMatrix::from_element(1, 1, t / y[0]))
    }
    fn start(&self) -> Option<Vec<f64>> {
        Some(vec![9.0])
    }
    fn names(&self) -> Box<dyn Iterator<Item = String> + '_> {
        Box::new(["own".to_owned()].into_iter())
    }
}

fn answers(model: &dyn Hamiltonian) -> String {
    let t = 3.0;
    let y = [2.0];
    let mut gradient = [0.0];
    model.gradient(t, &y, &mut gradient);
    let at_state = (model.energy(t, &y), gradient, model.jacobian(t, &y), model.structure_at(t, &y));
    let constant = (model.dimension(), model.degree(), model.depends_on_time(), model.structure(), model.is_poisson());
    format!("{at_state:?} {constant:?} {:?} {:?}", model.start(), model.names().collect::<Vec<_>>())
}

#[test]
fn a_pointer_forwards_every_method() {
    let erased: Box<dyn Hamiltonian + Send> = Box::new(Marked);
    for pointer in [&&Marked as &dyn Hamiltonian, &Box::new(Marked), &Arc::new(Marked), &erased] {
        assert_eq!(answers(pointer), answers(&Marked));
    }
}

/// A user's own kind of trait object. A program may implement the trait for a `Box` of that itself.
trait Own: Hamiltonian {}

impl Own for Marked {}

impl Hamiltonian for Box<dyn Own> {
    fn dimension(&self) -> usize {
        (**self).dimension()
    }
    fn energy(&self, t: f64, y: &[f64]) -> f64 {
        (**self).energy(t, y)
    }
    fn gradient(&self, t: f64, y: &[f64], gradient: &mut [f64]) {
        (**self).gradient(t, y, gradient);
    }
}

#[test]
fn a_box_of_the_user_s_own_trait_has_the_user_s_own_impl() {
    let own: Box<dyn Own> = Box::new(Marked);
    assert_eq!((own.energy(3.0, &[2.0]), own.degree()), (5.0, None));
}
