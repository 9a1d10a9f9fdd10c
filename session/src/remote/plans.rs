//! What both ends ask of a plan.

use ccf_engine::Plan;

pub fn changes_side(plan: &Plan) -> bool {
    plan.added() > 0 || plan.removed() > 0
}
