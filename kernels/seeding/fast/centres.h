/* The centres as tiles of floats, and the question that decides a proposal: is any centre nearer to this
   point than a threshold? Floats answer where their margin allows; the original rows settle the rest. */
#ifndef PK_CENTRES_H
#define PK_CENTRES_H

#include "../run.h"
#include "margin.h"

typedef struct {
    pk_run *run;
    pk_frame frame;
    double into_frame, out_of_frame; /* factors for squared distances */
    pk_margin framed_margin;         /* of all d coordinates */

    const float *basis; /* if not NULL, tiles hold projections on it, which bound distances from below only */
    int64_t width;      /* d, or PK_PROJECTED */
    pk_margin margin;   /* of what the tiles hold */
    float *tiles;
    int64_t count;
    int64_t stretch; /* tiles that a search takes at a time */

    /* The point under test. */
    double *exact, norm;
    float *framed, projected[PK_PROJECTED];

    int64_t screened; /* lanes, for the cost model */
} pk_centres;

typedef struct {
    bool found;
    double bound; /* if found: below the threshold, and at least the distance to the nearest centre seen */
    int64_t seen; /* if found: the search got through this many centres */
} pk_verdict;

/* radius is at least every point's squared distance from origin. */
bool pk_open_centres(pk_centres *centres, pk_run *run, const double *origin, double radius);
void pk_close_centres(pk_centres *centres);

/* Stores the run's centres again, projected on a basis, or whole for NULL. False if there is no memory. */
bool pk_restore_centres(pk_centres *centres, const float *basis);

/* Makes this the point under test. */
void pk_take_point(pk_centres *centres, int64_t point);

/* Makes the point under test the next centre. */
void pk_add_centre(pk_centres *centres);

/* Whether the centres that gave the point under test this bound are surely all at threshold or beyond. */
bool pk_bound_clears(const pk_centres *centres, double bound, double threshold);

/* Looks, from centre `first` on, for one whose squared distance to the point is below threshold. */
pk_verdict pk_find_nearer(pk_centres *centres, int64_t first, double threshold);

#endif
