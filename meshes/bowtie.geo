// Two triangles that face each other across a gap, with all corners rounded.
// Only the bodies are drawn: the program adds the surrounding space and the PML.
DefineConstant[ gap = 10, side = 80, rounding = 6 ];

height = side * Sqrt(3) / 2;

For half In {0:1}
  sign = 2 * half - 1;
  // Rounding pulls a 60° tip back by its radius, so the gap is between the rounded tips.
  middle = gap / 2 - rounding + 2 * height / 3;
  inset = 2 * height / 3 - 2 * rounding;
  first = newp;
  For corner In {0:2}
    angle = Pi + corner * 2 * Pi / 3;
    x = middle + inset * Cos(angle);
    y = inset * Sin(angle);
    Point(first + 3 * corner) = {sign * x, y, 0};
    For end In {0:1}
      turn = angle + (2 * end - 1) * Pi / 3;
      Point(first + 3 * corner + 1 + end) = {sign * (x + rounding * Cos(turn)), y + rounding * Sin(turn), 0};
    EndFor
  EndFor
  outline[] = {};
  For corner In {0:2}
    center = first + 3 * corner;
    arc = newl;
    Circle(arc) = {center + 1, center, center + 2};
    Line(arc + 1) = {center + 2, first + 3 * ((corner + 1) % 3) + 1};
    outline[] += {arc, arc + 1};
  EndFor
  Curve Loop(half + 101) = outline[];
  Plane Surface(half + 1) = {half + 101};
EndFor

Physical Surface("antenna") = {1, 2};
