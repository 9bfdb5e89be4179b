export const TITLE = "Hamlet";
const LEVEL = 20;

fn dim(p) { p.set("brightness", LEVEL); }
fn calls_back() { provided_by_the_show() }
private fn secret() { 1 }
