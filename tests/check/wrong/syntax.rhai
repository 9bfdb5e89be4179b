# Typed in a word processor.
set(“input”, “hdmi”);
set('input', 'hdmi');
wait(5s);
set("brightness", 75%);
power_on()
set("brightnes", 1);
