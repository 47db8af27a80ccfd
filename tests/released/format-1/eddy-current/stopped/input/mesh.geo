SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 0.3};
Rectangle(2) = {0.5, 0, 0, 0.5, 0.5};
Physical Surface("wire") = {1};
Physical Surface("bar") = {2};
